// Matrices whose first plan is the diagonal or a factor, and jobs that come to a factor.
#include "pc_amgjacobi/adaptation/sparse_factor.hpp"
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

/// The sum of seeded 4 × 4 Gram matrices over the cells of a square, with couplings of both signs
/// and units that differ. `stiffness` ties the corners of a cell together.
Rule mass_matrix(Index side, const std::function<Real(Index cell)>& stiffness = nullptr) {
  return gram(side * side, 0, [=](Index row) {
    std::vector<Row> terms;
    for (const Index cell : {row, row - 1, row - side, row - side - 1}) {
      if (cell < 0 || cell % side == side - 1 || cell / side == side - 1) continue;
      const std::array corners = {cell, cell + 1, cell + side + 1, cell + side};
      for (int k = 0; k < 4; ++k) {
        Row& term = terms.emplace_back();
        for (int j = 0; j < 4; ++j)
          term.emplace_back(corners[j], j == k ? 1 : 1.4 * uniform(16 * cell + 4 * k + j) - 0.7);
        const Real tie = stiffness ? std::sqrt(stiffness(cell)) : 0;
        terms.push_back({{corners[k], tie}, {corners[(k + 1) % 4], -tie}});
      }
    }
    return terms;
  });
}

/// A seeded tree. Row 0 is tied to zero, by `ground`.
Rule tree(Index rows, Real ground) {
  const auto parent = [](Index row) {
    return static_cast<Index>(uniform(row) * static_cast<Real>(row));
  };
  const auto links = std::make_shared<std::vector<Row>>(rows);
  (*links)[0] = {{0, ground}};
  for (Index row = 1; row < rows; ++row) {
    const Real weight = 1 + 9 * uniform(rows + row);
    for (const auto& [from, to] : {std::pair(row, parent(row)), {parent(row), row}})
      (*links)[from].insert((*links)[from].end(), {{from, weight}, {to, -weight}});
  }
  return with_phases({rows, [=](Index row) { return (*links)[row]; }});
}

/// One rank factors while the others wait, so levels win on many.
bool has_few_ranks() { return ranks() == 1; }

}  // namespace

TEST_CASE("a mass matrix of any signs gets the diagonal alone", "[passes][device]") {
  const OwnedMat matrix = assemble(mass_matrix(40));
  const OwnedVec b = consistent_right_side(matrix);
  Solver solver(matrix, sstep + amg);
  check_quickly_solved(solver.solve(b), Solver(matrix, cg).solve(b).steps + 1);
  CHECK(has_diagonal_alone(solver));
  CHECK(account_of(solver).moves == 0);
  // Its rows are not dominant, so another KSP has no bound on the error.
  Solver other(matrix, cg + amg);
  check_solved(other.solve(b));
  CHECK(!has_diagonal_alone(other));
}

TEST_CASE("a small stiff region in a mass matrix gets levels, at once or with new values") {
  constexpr Index side = 60;
  const auto stiff_disc = [](Index cell) {
    return std::hypot(cell % side - 20, cell / side - 30) < 3 ? 1e7 : 0;
  };
  const OwnedMat stiff = assemble(mass_matrix(side, stiff_disc));
  for (const bool starts_soft : {false, true}) {
    CAPTURE(starts_soft);
    const OwnedMat matrix = starts_soft ? assemble(mass_matrix(side)) : copy_of(stiff);
    const OwnedVec b = even_load(matrix);
    const OwnedVec x = zero_like(b);
    Solver solver(matrix, sstep + amg + petsc_defaults);
    solver.solve(b, x);
    CHECK(has_diagonal_alone(solver) == starts_soft);
    check(MatCopy(stiff, matrix, SAME_NONZERO_PATTERN));
    check(PCSetUp(solver.pc()));
    CHECK(!has_diagonal_alone(solver));
    CHECK(solver.solve(b, x).reason > 0);
    CHECK(relative_error(x, direct_solution(matrix, b)) < 1e-3);
  }
}

TEST_CASE("a tree is factored at once, and each solve is one step") {
  const OwnedMat matrix = assemble(tree(3000, 1));
  Solver solver(matrix, sstep + amg + "-ksp_guess_type projection");
  std::uint64_t seed = 0;
  for (const Real ground : {1.0, 0.01, 0.0}) {
    CAPTURE(ground);
    check(MatCopy(assemble(tree(3000, ground)), matrix, SAME_NONZERO_PATTERN));
    const Outcome outcome = solver.solve(consistent_right_side(matrix, ++seed));
    INFO(solver.view());
    check_solved(outcome);
    if (!has_few_ranks()) continue;
    CHECK(has_whole_factor(solver));
    CHECK(outcome.steps == 1);
    CHECK(account_of(solver).set_ups == 1);
    CHECK(contains(solver.view(), "by cholmod") == (package_for(0) == Package::cholmod));
  }
  check_columns(matrix, sstep + amg, right_sides(matrix, 9));
}

TEST_CASE("a solve with a factor takes one substitution, and new values no analysis") {
  if (!has_few_ranks()) return;
  const OwnedMat matrix = assemble(tree(3000, 1));
  Solver solver(matrix, sstep + amg);
  const OwnedVec b = consistent_right_side(matrix);
  solver.solve(b);
  check(PetscLogDefaultBegin());
  const auto calls_of = [](const char* name, const std::function<void()>& work) {
    PetscLogEvent event = 0;
    PetscEventPerfInfo before;
    PetscEventPerfInfo after;
    check(PetscLogEventGetId(name, &event));
    check(PetscLogEventGetPerfInfo(0, event, &before));
    work();
    check(PetscLogEventGetPerfInfo(0, event, &after));
    return after.count - before.count;
  };
  CHECK(calls_of("MatSolve", [&] { check_solved(solver.solve(b)); }) == 1);
  const OwnedMat loads = right_sides(matrix, 8);
  CHECK(calls_of("MatMatSolve", [&] { check(KSPMatSolve(solver, loads, copy_of(loads))); }) == 1);
  check(MatShift(matrix, 1e-3));
  CHECK(calls_of("MatGetOrdering", [&] { check_solved(solver.solve(b)); }) == 0);
  CHECK(has_whole_factor(solver));
}

TEST_CASE("a cube among many rows of the identity is no tree") {
  const Rule cube = diffusion(named_grid("poisson", 12));
  const OwnedMat matrix = assemble(Rule{10 * cube.rows, [&](Index row) {
                                          return row < cube.rows ? cube.row(row) : Row{{row, 1}};
                                        }});
  Solver solver(matrix, sstep + amg);
  check_solved(solver.solve(consistent_right_side(matrix)));
  CHECK(plan_of(solver).is_ordinary());
}

TEST_CASE("a factor takes Dirichlet columns, dominant rows and many null vectors") {
  const Rule links = chain(3000);
  const std::vector<std::function<void(Index, Row&)>> edits = {
      [](Index row, Row& entries) {
        if (row % 500 == 7) entries = {{row, 1}};
        if (row % 500 == 90) entries.emplace_back(row, 100);
      },
      // Thirty chains that float.
      [](Index row, Row& entries) {
        entries.clear();
        for (const Index other : {row - 1, row + 1}) {
          if (other >= 0 && other / 100 == row / 100)
            entries.insert(entries.end(), {{row, 1}, {other, -1}});
        }
      }};
  for (const auto& edit : edits) {
    const OwnedMat matrix = assemble(edited(links, edit));
    for (const std::string& method : {sstep, cg}) {
      Solver solver(matrix, method + amg);
      const Outcome outcome = solver.solve(consistent_right_side(matrix));
      INFO(solver.view());
      check_solved(outcome);
      if (has_few_ranks()) CHECK((has_whole_factor(solver) && outcome.steps <= 2));
    }
  }
}

TEST_CASE("a large factor with many null vectors goes to a package that replaces pivots",
          "[long]") {
  constexpr Index sheets = 3;
  const OwnedMat sheet =
      assemble(Mesh{{1, 36, 36}, {1.0 / 36, 1, 1}, Element::linear, nullptr, 3, 0.49995, false});
  std::array<Mat, std::size_t{sheets} * sheets> blocks{};
  for (std::size_t k = 0; k < blocks.size(); k += sheets + 1) blocks[k] = sheet;
  OwnedMat nest;
  OwnedMat matrix;
  check(
      MatCreateNest(PETSC_COMM_WORLD, sheets, nullptr, sheets, nullptr, blocks.data(), nest.out()));
  check(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, matrix.out()));
  Solver solver(matrix, sstep + amg + "-ksp_rtol 1e-7");
  for (int load = 0; load < 3; ++load)
    CHECK(solver.solve(consistent_right_side(matrix, load)).residual < 1.001e-7);
  INFO(solver.view());
  if (pivoting_package_for(HUGE_VAL) != Package::mumps) return;
  CHECK(has_whole_factor(solver));
  CHECK(contains(solver.view(), "by mumps"));
}

TEST_CASE(
    "easy solves buy a factor of a plane once they would have paid for it, and none of a cube",
    "[long]") {
  for (const bool is_plane : {true, false}) {
    CAPTURE(is_plane);
    const OwnedMat matrix =
        assemble(is_plane ? rough_plane(80, 3) : diffusion(named_grid("varcoef", 30)));
    Solver solver(matrix, sstep + amg);
    check_solved(solver.solve(consistent_right_side(matrix)));
    CHECK(plan_of(solver).is_ordinary());
    for (int load = 1; load < 40; ++load)
      check_solved(solver.solve(consistent_right_side(matrix, load)));
    INFO(solver.view());
    CHECK(has_whole_factor(solver) == is_plane);
  }
}

}  // namespace sstepcg::testing
