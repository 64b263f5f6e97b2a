// The velocity blocks of flows: components that are not coupled, and convection.
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string gmres = "-ksp_type gmres -ksp_pc_side right -ksp_max_it 200 ";

/// Each component has the scalar matrix. Entries between components are `coupling` times that, and
/// are stored even if it is 0.
OwnedMat in_components(const Rule& rule, Index size, Real coupling) {
  const auto row_of = [&](Index row) {
    Row entries;
    for (const auto& [node, value] : rule.row(row / size)) {
      for (Index c = 0; c < size; ++c)
        entries.emplace_back(node * size + c, c == row % size ? value : coupling * value);
    }
    return entries;
  };
  PetscInt own_nodes = PETSC_DECIDE;
  PetscInt nodes = rule.rows;
  check(PetscSplitOwnership(PETSC_COMM_WORLD, &own_nodes, &nodes));
  OwnedMat matrix = assemble({nodes * size, row_of}, PETSC_COMM_WORLD, own_nodes * size);
  check(MatSetBlockSize(matrix, size));
  return matrix;
}

/// Central differences in a wind that circles, with so much diffusion added that the cell's Péclet
/// number stays under 2.
Rule convection(Index side, Real peclet) {
  return {
      side * side, [=](Index row) {
        const auto cells = static_cast<Real>(side);
        const Real x = (static_cast<Real>(row % side) + 0.5) / cells;
        const Real y = (std::floor(static_cast<Real>(row) / cells) + 0.5) / cells;
        const std::array winds = {4 * x * (1 - x) * (2 * y - 1), -4 * y * (1 - y) * (2 * x - 1)};
        Row entries;
        for (const int axis : {0, 1}) {
          const Index stride = axis == 0 ? 1 : side;
          const Real flow = winds[axis] * peclet / cells / 2;
          const Real diffusion = std::max(1.0, std::abs(flow) / 2);
          entries.emplace_back(row, 2 * diffusion);
          if (row / stride % side > 0) entries.emplace_back(row - stride, -diffusion - flow);
          if (row / stride % side < side - 1) entries.emplace_back(row + stride, -diffusion + flow);
        }
        return entries;
      }};
}

bool has_damped_sweeps(const Solver& solver) {
  return plan_of(solver).smoother.polynomial == Polynomial::damped_jacobi;
}

}  // namespace

TEST_CASE("components that are not coupled are scalars, until values couple them",
          "[passes][device]") {
  const Rule rule = shuffled(diffusion(named_grid("box27", 9)), 1);
  for (const Index size : {2, 3}) {
    CAPTURE(size);
    const OwnedMat matrix = in_components(rule, size, 0);
    const OwnedVec b = consistent_right_side(matrix);
    Solver solver(matrix, sstep + amg);
    check_quickly_solved(solver.solve(b), solve(assemble(rule), sstep + amg).steps + 2);
    INFO(solver.view());
    CHECK(!contains(solver.view(), "to a node"));
    CHECK(contains(solver.view(), "the preconditioner's packed"));

    check(MatCopy(in_components(rule, size, 0.4), matrix, SAME_NONZERO_PATTERN));
    check_quickly_solved(solver.solve(b), 20);
    CHECK(contains(solver.view(), "to a node"));
  }
}

TEST_CASE("convection gets a cycle that GMRES can use", "[passes][device]") {
  for (const Real peclet : {50, 400}) {
    CAPTURE(peclet);
    const OwnedMat matrix = assemble(convection(48, peclet));
    Solver solver(matrix, gmres + amg);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 50);
    CHECK(has_damped_sweeps(solver));
  }
}

TEST_CASE("convection may have coupled components, or be transposed") {
  const OwnedMat matrix = in_components(convection(32, 100), 2, 0.3);
  Solver solver(matrix, gmres + amg);
  const OwnedVec b = consistent_right_side(matrix);
  check_quickly_solved(solver.solve(b), 60);
  const OwnedVec other = consistent_right_side(matrix, 1);
  const OwnedVec image = zero_like(b);
  Scalar forwards = 0;
  Scalar backwards = 0;
  check(PCApply(solver.pc(), b, image));
  check(VecTDot(image, other, &forwards));
  check(PCApplyTranspose(solver.pc(), other, image));
  check(VecTDot(image, b, &backwards));
  CHECK(std::abs(forwards - backwards) < 1e-5 * std::abs(forwards));
}

TEST_CASE("the cycle follows a wind that rises and falls") {
  const OwnedMat matrix = assemble(convection(64, 0));
  Solver solver(matrix, gmres + amg);
  for (const Real peclet : {0, 300, 0}) {
    CAPTURE(peclet);
    check(MatCopy(assemble(convection(64, peclet)), matrix, SAME_NONZERO_PATTERN));
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 50);
    CHECK(has_damped_sweeps(solver) == (peclet > 0));
  }
}

TEST_CASE("Dirichlet columns that were left in are no convection") {
  Plate plate;
  plate.held = [](Real x, Real y) { return std::sin(40 * x) * std::sin(40 * y) > 0.5 ? 1 : 0; };
  const OwnedMat matrix = plate.matrix();
  Solver solver(matrix, gmres + amg);
  check_solved(solver.solve(even_load(matrix)));
  CHECK(!has_damped_sweeps(solver));
}

}  // namespace sstepcg::testing
