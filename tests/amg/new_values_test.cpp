// What a multigrid keeps when its matrix gets new values on the same pattern.
#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

const std::string both = sstep + amg;

bool kept_coarse_levels(const Solver& solver) { return contains(solver.view(), "were kept"); }

/// The new values must take about the steps of a solver that never saw the old ones.
void solve_with_values(Solver& solver, Mat matrix, Mat values) {
  check(MatCopy(values, matrix, SAME_NONZERO_PATTERN));
  const OwnedVec b = consistent_right_side(values);
  check_quickly_solved(solver.solve(b), Solver(values, both).solve(b).steps + 2);
}

}  // namespace

TEST_CASE("new values keep the prolongators until they drift") {
  const OwnedMat matrix = assemble(*named_mesh("p1", 14));
  const OwnedMat other = assemble(*named_mesh("inclusions", 14));
  Solver solver(matrix, both);
  const Index steps = solver.solve(consistent_right_side(matrix)).steps;
  const std::string levels = levels_of(solver);
  check(MatAXPY(matrix, 1e-5, other, SAME_NONZERO_PATTERN));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), steps + 1);
  CHECK(levels_of(solver) == levels);

  check(MatCopy(other, matrix, SAME_NONZERO_PATTERN));
  CHECK(solver.solve(consistent_right_side(matrix)).steps == solve(other, both).steps);
  CHECK(levels_of(solver) != levels);
}

TEST_CASE("the coarse levels are kept until small changes have added up") {
  for (const auto& [name, side] : {std::pair("p1", 18), {"solid-p1", 10}}) {
    Mesh mesh = *named_mesh(name, side);
    const OwnedMat matrix = assemble(mesh);
    Solver solver(matrix, both);
    check(KSPSetUp(solver));
    for (int step = 1; step <= 4; ++step) {
      CAPTURE(name, step);
      mesh.stiffness = [step](const Place& at) {
        return std::pow(3, step) * std::pow(1.1, step * at[0]);
      };
      solve_with_values(solver, matrix, assemble(mesh));
      CHECK(kept_coarse_levels(solver) == (step != 3));
    }
  }
}

TEST_CASE("a change that the diagonal hides still renews the coarse levels") {
  const Mesh mesh = *named_mesh("p1", 18);
  const OwnedMat shifted = assemble(mesh);
  const OwnedVec mass = make_vector(shifted, [](Index /*row*/) { return 0; });
  check(MatGetDiagonal(shifted, mass));
  check(VecScale(mass, 0.05));
  check(MatDiagonalSet(shifted, mass, ADD_VALUES));
  const OwnedMat matrix = assemble(mesh);
  Solver solver(matrix, both);
  check(KSPSetUp(solver));
  const OwnedMat plain = assemble(mesh);
  for (const OwnedMat* values : {&shifted, &plain, &shifted}) {
    solve_with_values(solver, matrix, *values);
    CHECK(!kept_coarse_levels(solver));
  }
}

TEST_CASE("one row on one rank, a change of sign, or the paper's preset renews the coarse levels") {
  const OwnedMat matrix = assemble(*named_mesh("p1", 18));
  const auto keeps = [&](Solver& solver) {
    check_solved(solver.solve(consistent_right_side(matrix)));
    return kept_coarse_levels(solver);
  };
  Solver solver(matrix, both);
  Solver paper(matrix, both + "-pc_amgjacobi_preset bootcmatch -pc_amgjacobi_coarsest_size 50");
  CHECK(!keeps(solver));
  CHECK(!keeps(paper));
  check(MatScale(matrix, 2));
  CHECK(keeps(solver));
  CHECK(!keeps(paper));
  check(MatDiagonalSet(matrix, make_vector(matrix, [](Index row) { return row == 5000 ? 100 : 0; }),
                       ADD_VALUES));
  CHECK(!keeps(solver));
  check(MatScale(matrix, -1));
  CHECK(!keeps(solver));
  check(MatScale(matrix, 2));
  CHECK(keeps(solver));
}

}  // namespace sstepcg::testing
