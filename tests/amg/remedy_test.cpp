// Systems on which the plain cycle is slow, and what the multigrid does about each.
#include "benchmarks/meshes.hpp"
#include "pc_amgjacobi/adaptation/sparse_factor.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

/// The cycle without remedies is what KSPCG gets in a first solve.
void check_remedy(Mat matrix, Vec b, const std::string& line, Index most_steps,
                  const std::string& options = "") {
  const std::string setting = amg + "-ksp_rtol 1e-6 -ksp_divtol 1e20 " + options;
  Solver other(matrix, cg + setting);
  CHECK(other.solve(b).steps > most_steps);
  for (int solves = 0; solves < 3; ++solves) other.solve(b);
  CAPTURE(other.view());
  CHECK(other.solve(b).steps <= most_steps);

  Solver solver(matrix, sstep + setting);
  const Outcome first = solver.solve(b);
  INFO(solver.view());
  CHECK(first.reason > 0);
  CHECK(first.residual < 1.001e-6);
  CHECK(first.steps <= most_steps);
  CHECK(contains(solver.view(), line));
  CHECK(Solver(matrix, sstep + setting).solve(b).residual == first.residual);
  check(MatScale(matrix, -2));
  check_columns(matrix, pfcg + amg, right_sides(matrix, 3));
  CHECK(solver.solve(b).steps <= first.steps);
}

}  // namespace

TEST_CASE("a stiff tie between ranks is solved exactly", "[passes]") {
  for (const Real penalty : {1e3, 1e6}) {
    CAPTURE(penalty);
    const OwnedMat matrix = assemble(tied_grid(penalty));
    check_remedy(matrix, even_load(matrix), "slow rows are solved exactly", 40);
  }
}

TEST_CASE("the faint unknowns of cut cells are solved exactly") {
  // Each sliver has three unknowns of its own, whose shape functions are all but equal on it.
  const Rule grid = diffusion(named_grid("varcoef", 14));
  constexpr Index slivers = 60;
  const Rule cuts = gram(grid.rows + 3 * slivers, 0, [&](Index row) {
    const Index sliver = row < grid.rows ? row / 45 : (row - grid.rows) / 3;
    if (sliver >= slivers) return std::vector<Row>();
    const Index first = grid.rows + 3 * sliver;
    std::vector<Row> terms = {{{first, 0.1}, {first + 1, 0.2}, {first + 2, -0.1}}};
    for (Index k = first; k < first + 3; ++k) {
      const Real faint = std::pow(10, -2 - 2 * uniform(k));
      terms.push_back({{k, faint}, {45 * sliver, -faint}});
    }
    return terms;
  });
  const OwnedMat matrix = assemble(edited(cuts, [&](Index row, Row& entries) {
    for (const auto& entry : row < grid.rows ? grid.row(row) : Row()) entries.push_back(entry);
  }));
  check_remedy(matrix, even_load(matrix), "slow rows are solved exactly", 40);
}

TEST_CASE("stiff rows are factored wherever the vectors are", "[device]") {
  const OwnedMat matrix = assemble(tied_grid(1e6));
  Solver solver(matrix, both + "-ksp_rtol 1e-6 -ksp_divtol 1e20 -ksp_max_it 40");
  const Outcome outcome = solver.solve(even_load(matrix));
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual < 1.001e-6);
  CHECK(has_patch(solver));
}

TEST_CASE("a fourth-order operator is factored if it is flat, and left alone if it is thick",
          "[long]") {
  const OwnedMat flat = assemble(biharmonic(80, 2));
  check_remedy(flat, even_load(flat), "in place of the coarse levels", 100);
  // Learned candidates would halve its steps, and make each three times as expensive.
  const OwnedMat thick = assemble(biharmonic(64, 16));
  Solver solver(thick, both + "-ksp_rtol 1e-6 -ksp_divtol 1e20");
  for (int solve = 0; solve < 2; ++solve) CHECK(solver.solve(even_load(thick)).reason > 0);
  CHECK(account_of(solver).moves == 0);
}

TEST_CASE("a beam with no rotations gets learned candidates", "[long]") {
  const OwnedMat matrix = assemble(Mesh{{14, 14, 84}, {1, 1, 12}, Element::linear, nullptr, 3});
  check(MatSetNearNullSpace(matrix, nullptr));
  const OwnedVec b = even_load(matrix);
  const std::string tolerances = "-ksp_rtol 1e-6 -ksp_divtol 1e20 ";
  Solver solver(matrix, both + tolerances);
  for (int solve = 0; solve < 6 && (solve == 0 || account_of(solver).moves == 0); ++solve)
    solver.solve(b);
  const Outcome later = solver.solve(b);
  INFO(solver.view());
  CHECK(later.residual < 1.001e-6);
  CHECK(2 * later.steps < Solver(matrix, sstep + fixed_amg + tolerances).solve(b).steps);
  CHECK(contains(solver.view(), "vectors learned from the slow modes: 3"));
}

TEST_CASE("a sheet of rubber is factored") {
  const OwnedMat matrix =
      assemble(Mesh{{1, 20, 20}, {0.05, 1, 1}, Element::linear, nullptr, 3, 0.49995});
  check_remedy(matrix, even_load(matrix), "in place of the coarse levels", 70);
}

TEST_CASE("a large factor neither takes the program's options nor loses them", "[long]") {
  // MUMPS would fail for want of the program's own ordering, and CHOLMOD knows no such method.
  const bool is_mumps = package_for(HUGE_VAL) == Package::mumps;
  const char* name = is_mumps ? "-mat_mumps_icntl_7" : "-mat_cholmod_factor";
  check(PetscOptionsSetValue(nullptr, name, is_mumps ? "1" : "unknown"));
  const OwnedMat matrix =
      assemble(Mesh{{1, 64, 64}, {0.015, 1, 1}, Element::linear, nullptr, 3, 0.49995});
  Solver solver(matrix, both + "-ksp_rtol 1e-6 -ksp_divtol 1e20");
  const Outcome outcome = solver.solve(even_load(matrix));
  INFO(solver.view());
  CHECK(outcome.reason > 0);
  CHECK(outcome.residual < 1.001e-6);
  CHECK(has_whole_factor(solver));
  CHECK(contains(solver.view(), std::string("by ") + name_of(package_for(HUGE_VAL))));
  PetscBool is_kept = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &is_kept));
  CHECK(is_kept);
  check(PetscOptionsClearValue(nullptr, name));
}

TEST_CASE("edge elements are no solid, and get the diagonal alone") {
  const OwnedMat matrix = assemble(edge_elements(9));
  Solver solver(matrix, both);
  const OwnedVec b = consistent_right_side(matrix);
  check_quickly_solved(solver.solve(b), Solver(matrix, cg).solve(b).steps + 2);
  INFO(solver.view());
  CHECK(has_diagonal_alone(solver));
  CHECK(contains(solver.view(), "no discrete gradient attached"));
  CHECK(!contains(solver.view(), "rotations"));
}

TEST_CASE("rough coefficients get smoothed aggregates, and even ones plain") {
  for (const Real decades : {0, 4}) {
    const OwnedMat matrix = assemble(rough_plane(80, decades));
    Solver solver(matrix, both);
    check_quickly_solved(solver.solve(consistent_right_side(matrix)), 25);
    CHECK(contains(levels_of(solver), "plain") == (decades == 0));
    CHECK(account_of(solver).moves == 0);
  }
}

TEST_CASE("a wide stencil gets smoothed aggregates at once, and a narrow one after many solves") {
  const OwnedMat wide = assemble(diffusion(named_grid("box27", 12)));
  Solver at_once(wide, both);
  check_solved(at_once.solve(even_load(wide)));
  CHECK(!contains(levels_of(at_once), "plain"));

  const OwnedMat narrow = assemble(diffusion(named_grid("varcoef", 24)));
  Solver solver(narrow, both);
  const Index first = solver.solve(even_load(narrow)).steps;
  CHECK(contains(levels_of(solver), "plain"));
  for (int solves = 0; solves < 40; ++solves) check_solved(solver.solve(even_load(narrow)));
  INFO(solver.view());
  CHECK(!contains(levels_of(solver), "plain"));
  CHECK(5 * solver.solve(even_load(narrow)).steps < 4 * first);
}

TEST_CASE("the candidate fades from the bubbles of a hierarchical basis") {
  const OwnedMat matrix = assemble(hierarchical_basis(40));
  check_quickly_solved(Solver(matrix, cg + amg).solve(even_load(matrix)), 25);
}

TEST_CASE("stored zeros are left out, until they are filled", "[passes]") {
  const Rule full = diffusion(named_grid("box27", 10));
  const Rule sparse = diffusion(named_grid("varcoef", 10));
  const OwnedMat matrix = assemble(edited(full, [&](Index row, Row& entries) {
    for (auto& entry : entries) entry.second *= 1e-18;
    for (const auto& entry : sparse.row(row)) entries.push_back(entry);
  }));
  Solver solver(matrix, both);
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
  CHECK(contains(solver.view(), "zero to rounding"));
  check(MatCopy(assemble(full), matrix, SAME_NONZERO_PATTERN));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), 20);
  CHECK(!contains(solver.view(), "zero to rounding"));
}

}  // namespace sstepcg::testing
