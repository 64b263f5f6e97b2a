// Elasticity, in the forms that applications hand it over.
#include <numeric>

#include <petscdmda.h>

#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

using OwnedNullSpace = Owned<MatNullSpace, MatNullSpaceDestroy>;

const std::string both = sstep + amg;
const std::string advice = "MatNullSpaceCreateRigidBody";

Mesh bar(Element element = Element::linear) {
  Mesh mesh{{4, 4, 16}, {1, 1, 4}, element, nullptr, 3};
  if (element == Element::quadratic) mesh.cells = {2, 2, 8};
  return mesh;
}

/// Attaches the span of these vectors, which need not be independent.
void attach(Mat matrix, int count, const std::function<Real(int, Index)>& entry) {
  std::vector<OwnedVec> owned;
  std::vector<Vec> vectors;
  vectors.reserve(count);
  for (int k = 0; k < count; ++k)
    vectors.push_back(
        owned.emplace_back(make_vector(matrix, [&](Index row) { return entry(k, row); })));
  OwnedNullSpace modes;
  check(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, vectors.data(), modes.out()));
  check(MatSetNearNullSpace(matrix, modes));
}

Real rigid_mode(const Mesh& mesh, int mode, Index row) {
  const int axis = static_cast<int>(row % 3);
  if (mode < 3) return axis == mode ? 1 : 0;
  const Place at = mesh.place_of(row / 3);
  return axis == mode - 3 ? at[(axis + 1) % 3] : axis == (mode - 2) % 3 ? -at[mode - 3] : 0;
}

/// The mesh's matrix on these of its rows, in this order, with no block size.
OwnedMat rearranged(const Mesh& mesh, const std::vector<Index>& rows, bool has_modes,
                    bool keeps_zeros = true) {
  const Rule whole = finite_elements(mesh);
  std::vector<Index> place(whole.rows, -1);
  for (Index k = 0; k < length(rows); ++k) place[rows[k]] = k;
  OwnedMat matrix =
      assemble({length(rows), [&](Index row) {
                  Row entries;
                  for (const auto& [column, value] : whole.row(rows[row])) {
                    if (place[column] >= 0 && (keeps_zeros || std::abs(value) > 1e-12))
                      entries.emplace_back(place[column], value);
                  }
                  return entries;
                }});
  if (has_modes)
    attach(matrix, 6, [&](int mode, Index row) { return rigid_mode(mesh, mode, rows[row]); });
  return matrix;
}

std::vector<Index> all_rows(const Mesh& mesh) {
  std::vector<Index> rows(3 * mesh.nodes());
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

}  // namespace

TEST_CASE("solids that are quadratic, nearly incompressible, thin, voided or eroded") {
  Mesh rubber = bar(Element::quadratic);
  rubber.poisson_ratio = 0.49;
  Mesh voided = bar(Element::brick);
  voided.stiffness = [](const Place& at) {
    return at[0] < 0.25 || at[0] > 0.75 || std::sin(9 * at[2]) > 0 ? 1 : 1e-9;
  };
  Mesh eroded = bar();
  eroded.stiffness = [](const Place& at) { return at[0] + at[2] < 3.5 ? 1 : 0; };
  for (const auto& [mesh, most_steps] : {std::pair(bar(), 25),
                                         {bar(Element::quadratic), 30},
                                         {rubber, 95},
                                         {*named_mesh("plate", 8), 60},
                                         {voided, 25},
                                         {eroded, 25}}) {
    CAPTURE(most_steps, mesh.cells[0], mesh.poisson_ratio);
    const OwnedMat matrix = assemble(mesh);
    Solver solver(matrix, both);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), most_steps);
    CHECK(contains(solver.view(), "3 to a node"));
    CHECK(!contains(solver.view(), advice));
  }
}

TEST_CASE("a floating body, with and without its null space") {
  Mesh mesh = bar();
  mesh.is_held = false;
  const OwnedMat matrix = assemble(mesh);
  check_quickly_solved(solve(matrix, both), 22);
  MatNullSpace modes = nullptr;
  check(MatGetNearNullSpace(matrix, &modes));
  check(MatSetNullSpace(matrix, modes));
  check_quickly_solved(solve(matrix, both), 22);
}

TEST_CASE("nodes are found where none are declared", "[many-ranks]") {
  for (const Element element : {Element::linear, Element::brick}) {
    const Mesh mesh = bar(element);
    const Index with_modes = solve(assemble(mesh), both).steps;
    std::vector<Index> by_component = all_rows(mesh);
    std::stable_sort(by_component.begin(), by_component.end(),
                     [](Index a, Index b) { return a % 3 < b % 3; });
    // Held nodes go, and rollers take one unknown from the nodes of a long face.
    std::vector<Index> deleted = all_rows(mesh);
    deleted.erase(std::remove_if(deleted.begin(), deleted.end(),
                                 [](Index row) { return row < 75 || row % 15 == 0; }),
                  deleted.end());

    for (const auto& [rows, keeps_zeros] : {std::pair(all_rows(mesh), true),
                                            {all_rows(mesh), false},
                                            {by_component, false},
                                            {deleted, true}}) {
      for (const bool has_modes : {true, false}) {
        CAPTURE(element, rows[1], keeps_zeros, has_modes);
        const OwnedMat matrix = rearranged(mesh, rows, has_modes, keeps_zeros);
        Solver solver(matrix, both);
        for (int solves = 0; solves < 2; ++solves) {
          check_quickly_solved(solver.solve(consistent_right_side(matrix)),
                               has_modes ? with_modes + 4 : 60);
          check(MatScale(matrix, 2));
        }
        CHECK(contains(solver.view(), "3 to a node"));
        CHECK(contains(solver.view(), advice) == !has_modes);
      }
    }
  }
}

TEST_CASE("scalar problems are not mistaken for systems") {
  for (const Rule& rule :
       {discontinuous_elements({{3, 3, 3}}), finite_elements(*named_mesh("p2", 8)),
        finite_elements(*named_mesh("flat", 11)), diffusion(named_grid("box27", 6))}) {
    const Solver solver(assemble(rule), both);
    check(KSPSetUp(solver));
    CHECK(!contains(solver.view(), "to a node"));
  }
}

TEST_CASE("modes that are dependent, vanish on part of the body, or turn about a distant point") {
  const Mesh mesh = bar();
  const OwnedMat matrix = assemble(mesh);
  const Index steps = solve(matrix, both).steps;
  attach(matrix, 9, [&](int k, Index row) {
    if (k == 6) return rigid_mode(mesh, 1, row) - 2 * rigid_mode(mesh, 4, row);
    if (k > 6) return k == 7 && row > 600 ? rigid_mode(mesh, 0, row) : 0;
    return rigid_mode(mesh, k, row) + (k < 3 ? 0 : 1e4 * rigid_mode(mesh, k - 3, row));
  });
  check_quickly_solved(solve(matrix, both), steps + 4);
}

TEST_CASE("any size of block") {
  const Rule scalar = with_phases(finite_elements({{5, 5, 5}}));
  for (const Index size : {2, 4, 5, 7}) {
    CAPTURE(size);
    const Rule system{scalar.rows * size, [&](Index row) {
                        Row entries;
                        for (const auto& [column, value] : scalar.row(row / size)) {
                          for (Index c = 0; c < size; ++c)
                            entries.emplace_back(column * size + c,
                                                 value * (c == row % size ? 1.0 : 0.7));
                        }
                        return entries;
                      }};
    const OwnedMat matrix =
        assemble(system, PETSC_COMM_WORLD, size * random_share(scalar.rows, size));
    check(MatSetBlockSize(matrix, size));
    check_quickly_solved(solve(matrix, both), 25);
    check_solved(solve(matrix, pfcg + amg + "-pc_amgjacobi_preset bootcmatch"));
    check_like(solve(matrix, sstep + "-pc_type pbjacobi"), solve(matrix, cg + "-pc_type pbjacobi"));
  }
}

TEST_CASE("AIJ, BAIJ and SBAIJ solids take the fast path, under both kinds of Jacobi too") {
  const OwnedMat aij = assemble(bar());
  MatNullSpace modes = nullptr;
  check(MatGetNearNullSpace(aij, &modes));
  check(MatSetOption(aij, MAT_SYMMETRIC, PETSC_TRUE));
  for (const std::string type : {MATAIJ, MATBAIJ, MATSBAIJ}) {
    OwnedMat matrix;
    check(MatConvert(aij, type.c_str(), MAT_INITIAL_MATRIX, matrix.out()));
    check(MatSetNearNullSpace(matrix, modes));
    for (const std::string& pc : {jacobi, amg, std::string("-pc_type pbjacobi ")}) {
      // PETSc inverts no blocks of an SBAIJ matrix.
      if (type == MATSBAIJ && contains(pc, "pb")) continue;
      CAPTURE(type, pc);
      Solver solver(matrix, sstep + pc);
      check_like(solver.solve(consistent_right_side(matrix)), solve(aij, cg + pc));
      if constexpr (std::is_same_v<Scalar, Real>) CHECK(contains(solver.view(), "in dense panels"));
    }
  }
}

TEST_CASE("PCSetCoordinates gives the rotations when the unknowns are ordered by component") {
  const Mesh mesh = bar();
  std::vector<Index> rows = all_rows(mesh);
  std::stable_sort(rows.begin(), rows.end(), [](Index a, Index b) { return a % 3 < b % 3; });
  const OwnedMat matrix = rearranged(mesh, rows, false);
  PetscInt first = 0;
  PetscInt end = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  std::vector<Real> points;
  for (Index row = first; row < end; ++row) {
    for (const Real coordinate : mesh.place_of(rows[row] / 3)) points.push_back(coordinate);
  }
  Solver solver(matrix, cg + amg);
  check(PCSetCoordinates(solver.pc(), 3, end - first, points.data()));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)),
                       solve(rearranged(mesh, rows, true), cg + amg).steps + 1);
  CHECK(!contains(solver.view(), advice));
}

TEST_CASE("the rotations come from the coordinates of the matrix's DM") {
  constexpr Index side = 5;
  constexpr Index planes = 36;
  const Mesh mesh{{side - 1, side - 1, planes - 1}, {1, 1, 8}, Element::brick, nullptr, 3};
  Owned<DM, DMDestroy> grid;
  check(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                     DMDA_STENCIL_BOX, side, side, planes, 1, 1, PETSC_DECIDE, 3, 1, nullptr,
                     nullptr, nullptr, grid.out()));
  check(DMSetUp(grid));
  check(DMDASetUniformCoordinates(grid, 0, 1, 0, 1, 0, 8));
  const OwnedMat told = assemble(mesh);
  const OwnedMat matrix = assemble(mesh);
  check(MatSetNearNullSpace(matrix, nullptr));
  const Index without = solve(matrix, sstep + fixed_amg).steps;
  check(MatSetDM(matrix, grid));
  const Outcome outcome = solve(matrix, sstep + amg);
  check_quickly_solved(outcome, solve(told, sstep + amg).steps + 1);
  CHECK(4 * outcome.steps < 3 * without);
}

}  // namespace sstepcg::testing
