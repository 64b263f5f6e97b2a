// How well the multigrid does, and what it does with awkward matrices.
#include "benchmarks/network.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

using OwnedNullSpace = Owned<MatNullSpace, MatNullSpaceDestroy>;

OwnedNullSpace rigid_body_modes(const Beam& beam) {
  OwnedNullSpace modes;
  check(MatNullSpaceCreateRigidBody(beam.coordinates, modes.out()));
  return modes;
}

}  // namespace

TEST_CASE("few steps and a low complexity on the model problems") {
  for (const std::string name : {"poisson", "varcoef", "jump", "aniso", "neumann"}) {
    CAPTURE(name);
    const OwnedMat matrix = assemble(diffusion(named_grid(name, 24)));
    if (name == "neumann") attach_constant_null_space(matrix);
    Solver solver(matrix, sstep + amg);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 25);
    CHECK(operator_complexity(solver) < 1.5);
  }
}

TEST_CASE("the cycle takes no reduction") {
  const OwnedMat matrix = grid_matrix("varcoef", 16);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec x = zero_like(b);
  const Solver solver(matrix, amg);
  check(PCSetUp(solver.pc()));
  network::take_counts();
  check(PCApply(solver.pc(), b, x));
  CHECK(network::take_counts().reductions == 0);
}

TEST_CASE("elasticity takes at most twice GAMG's steps + 5, from modes or from coordinates") {
  const Beam beam = make_beam(5, 24);
  Solver by_coordinates(beam.matrix, sstep + amg);
  std::vector<Real> points(local_size(beam.coordinates));
  const Scalar* entries = nullptr;
  check(VecGetArrayRead(beam.coordinates, &entries));
  for (std::size_t k = 0; k < points.size(); ++k) points[k] = std::real(entries[k]);
  check(VecRestoreArrayRead(beam.coordinates, &entries));
  check(PCSetCoordinates(by_coordinates.pc(), 3, length(points) / 3, points.data()));
  const Outcome from_coordinates = by_coordinates.solve(consistent_right_side(beam.matrix));

  check(MatSetNearNullSpace(beam.matrix, rigid_body_modes(beam)));
  const Index most = 2 * solve(beam.matrix, cg + "-pc_type gamg").steps + 5;
  check_quickly_solved(from_coordinates, most);
  check_quickly_solved(solve(beam.matrix, sstep + amg), most);
}

TEST_CASE("a thin beam with a duplicated near-null vector") {
  const Beam beam = make_beam(2, 120);
  const OwnedNullSpace modes = rigid_body_modes(beam);
  PetscInt count = 0;
  const Vec* basis = nullptr;
  check(MatNullSpaceGetVecs(modes, nullptr, &count, &basis));
  std::vector<Vec> vectors(basis, basis + count);
  vectors.push_back(vectors[3]);
  OwnedNullSpace repeated;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, length(vectors), vectors.data(),
                           repeated.out()));
  check(MatSetNearNullSpace(beam.matrix, repeated));
  for (const std::string& method : robust_methods) {
    CAPTURE(method);
    check_quickly_solved(solve(beam.matrix, method + amg), 60);
    check_solved(solve(beam.matrix, method + jacobi));
  }
}

TEST_CASE("the reuse flag keeps everything, until it is cleared") {
  const OwnedMat matrix = assemble(diffusion(named_grid("varcoef", 14)));
  const OwnedMat next = assemble(diffusion(named_grid("poisson", 14)));
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, sstep + amg);
  solver.solve(b);
  const auto image = [&] {
    OwnedVec x = zero_like(b);
    check(PCApply(solver.pc(), b, x));
    return x;
  };
  const OwnedVec before = image();
  check(KSPSetReusePreconditioner(solver, PETSC_TRUE));
  check(MatCopy(next, matrix, SAME_NONZERO_PATTERN));
  check_solved(solver.solve(b));
  CHECK(relative_distance(image(), before) == 0);
  check(KSPSetReusePreconditioner(solver, PETSC_FALSE));
  check_quickly_solved(solver.solve(b), 20);
  CHECK(relative_distance(image(), before) > 1);
}

TEST_CASE("awkward matrices") {
  const Rule grid = diffusion(named_grid("poisson", 14));
  const Rule stored_zeros = edited(grid, [&](Index row, Row& entries) {
    for (auto& [column, value] : entries)
      value *= column != row && (row % 7 == 0 || column % 7 == 0) ? 0 : 1;
  });
  const Rule positive_entries = edited(grid, [](Index /*row*/, Row& entries) {
    for (auto& entry : entries) entry.second = std::abs(entry.second);
  });
  const Rule dense_rows = edited(grid, [&](Index row, Row& entries) {
    for (Index other = 0; other < (row < 2 ? grid.rows : 2); ++other) {
      if ((row < 2) != (other < 2)) entries.insert(entries.end(), {{other, -0.01}, {row, 0.01}});
    }
  });
  const Rule diagonal = diagonal_rule(5000, [](Index row) { return std::exp(20 * uniform(row)); });
  for (const auto& [rule, most_steps] :
       {std::pair(stored_zeros, 15), {positive_entries, 40}, {dense_rows, 20}, {diagonal, 2}}) {
    const OwnedMat matrix = assemble(rule);
    check_solved(solve(matrix, sstep + amg));
    // Under KSPCG they have levels, where our solvers may take the diagonal.
    Solver solver(matrix, cg + amg);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), most_steps);
    CHECK(operator_complexity(solver) < 1.6);
    check_solved(solve(matrix, pfcg + amg + "-pc_amgjacobi_preset bootcmatch"));
  }
  Solver stalled(assemble(diagonal), sstep + amg + "-pc_amgjacobi_adapt 0");
  check(KSPSetUp(stalled));
  CHECK(contains(stalled.view(), "coarsest level: smoothed"));
}

TEST_CASE("a zero or missing diagonal entry is reported with its row, on every rank") {
  for (const Row& bad : {Row{{37, 0}, {36, 1}}, Row{{36, 1}}}) {
    const OwnedMat matrix = assemble({40, [&](Index row) {
                                        return row == 37 ? bad : Row{{row, 1}};
                                      }});
    Solver solver(matrix, sstep + amg);
    CHECK(solver.solve(consistent_right_side(matrix)).reason == KSP_DIVERGED_PC_FAILED);
    CHECK(contains(solver.view(), "diagonal entry in row 37"));
    const Solver strict(matrix, sstep + amg + "-ksp_error_if_not_converged 1");
    CHECK(contains(error_of([&] { check(KSPSetUp(strict)); }), "diagonal entry in row 37"));
  }
}

TEST_CASE("small levels move to fewer ranks, and at last to one", "[many-ranks]") {
  const OwnedMat matrix = grid_matrix("poisson", ranks() > 3 ? 50 : 24);
  Solver solver(matrix, cg + amg);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 16);
  std::istringstream table(levels_of(solver));
  std::vector<int> ranks_per_level;
  std::string line;
  std::getline(table, line);
  for (std::array<int, 4> row{}; table >> row[0] >> row[1] >> row[2] >> row[3];
       std::getline(table, line))
    ranks_per_level.push_back(row[3]);
  REQUIRE(ranks_per_level.size() >= 3);
  CHECK(ranks_per_level.front() == ranks());
  CHECK(ranks_per_level.back() == 1);
}

}  // namespace sstepcg::testing
