// Whole solves through the device branch. PETSC_OPTIONS picks the objects' types.
#include "tests/support/columns.hpp"
#include "tests/support/hard_systems.hpp"
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

struct Triplets {
  std::vector<Index> rows;
  std::vector<Index> columns;
  std::vector<Scalar> values;
};

/// As from elements: each entry comes in two parts, and most rows belong to another rank.
Triplets triplets_of(const Rule& rule) {
  Triplets triplets;
  for (Index row = rank(); row < rule.rows; row += ranks()) {
    for (const auto& [column, value] : rule.row(row)) {
      triplets.rows.insert(triplets.rows.end(), 2, row);
      triplets.columns.insert(triplets.columns.end(), 2, column);
      triplets.values.insert(triplets.values.end(), 2, value / 2);
    }
  }
  return triplets;
}

}  // namespace

TEST_CASE("device solves take KSPCG's steps", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  for (const std::string& pc :
       {std::string("-pc_type none "), jacobi, amg, std::string("-pc_type sor ")}) {
    const Outcome reference = Solver(matrix, cg + pc).solve(b);
    for (const std::string& method :
         {pfcg, sstep, moments, sstep + "-ksp_sstepcg_s 12 ", pfcg + "-ksp_pfcg_kernels cublas ",
          sstep + "-ksp_sstepcg_kernels cublas "}) {
      CAPTURE(method, pc);
      Solver solver(matrix, method + pc);
      check_like(solver.solve(b), reference);
      CHECK(
          contains(solver.view(), contains(method, "cublas") ? "cuBLAS kernels" : "CUDA kernels"));
    }
  }
}

TEST_CASE("the multigrid on the device", "[device][anywhere]") {
  const OwnedMat scalar = grid_matrix("jump", 16);
  const Beam beam = make_beam(3, 12);
  for (const auto& [matrix, most_steps] : {std::pair<Mat, Index>(scalar, 25), {beam.matrix, 70}}) {
    Solver solver(matrix, sstep + amg);
    for (int solves = 0; solves < 2; ++solves) {
      const Outcome outcome = solver.solve(consistent_right_side(matrix));
      check_solved(outcome);
      CHECK(outcome.steps <= most_steps);
      check(MatScale(matrix, -3));
    }
  }
  check_solved(solve(grid_matrix("poisson", 9), pfcg + amg + "-pc_amgjacobi_preset bootcmatch"));
}

TEST_CASE("rescaled coarse levels on the device", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 14);
  Solver solver(matrix, sstep + amg);
  const Index steps = solver.solve(consistent_right_side(matrix)).steps;
  check(MatScale(matrix, 8));
  check_quickly_solved(solver.solve(consistent_right_side(matrix)), steps + 1);
  CHECK(contains(solver.view(), "which are rescaled"));
}

TEST_CASE("a lost wall or a cut gets a new set-up on the device, and a mild change does not",
          "[device]") {
  for (const auto& [wall, cut] : {std::pair<Real, Real>(0.8, 0.8), {1e-5, 1}, {1, 1e-5}}) {
    CAPTURE(wall, cut);
    Plate plate;
    // Nine entries a row, which take two words of grades.
    plate.corners = 0.5;
    const OwnedMat matrix = plate.matrix();
    Solver solver(matrix, sstep + amg);
    check_solved(solver.solve(consistent_right_side(matrix)));
    plate.wall = wall;
    plate.conductance = [cut = cut](Real x, Real /*y*/) {
      return std::abs(x - 0.5) < 1e-3 ? cut : 1;
    };
    check(MatCopy(plate.matrix(), matrix, SAME_NONZERO_PATTERN));
    check_solved(solver.solve(consistent_right_side(matrix)));
    CHECK(contains(solver.view(), "set up on the device"));
    CHECK(account_of(solver).set_ups == (wall == cut ? 1 : 2));
  }
}

TEST_CASE("the guess from earlier solutions on the device", "[device][anywhere]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  for (const std::string& pc : {jacobi, amg}) {
    Solver solver(matrix, sstep + pc + "-ksp_guess_type projection -ksp_rtol 1e-11");
    for (const std::uint64_t seed : {1, 2, 3})
      check_solved(solver.solve(consistent_right_side(matrix, seed)));
    check(MatShift(matrix, 0.01));
    check(KSPSetTolerances(solver, 1e-8, 0, 1e5, 1000));
    const Outcome again = solver.solve(consistent_right_side(matrix, 2));
    check_solved(again);
    CHECK(again.steps == 0);
  }
}

TEST_CASE("device solves with an empty rank, a null space, a history and a guess",
          "[device][anywhere]") {
  const Rule rule = diffusion(named_grid("neumann", 6));
  const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, rank() == 0 ? rule.rows : 0);
  attach_constant_null_space(matrix);
  for (const std::string& options : {pfcg + amg, sstep + amg, sstep + jacobi}) {
    Solver solver(matrix, options + "-ksp_initial_guess_nonzero 1");
    check(KSPSetResidualHistory(solver, nullptr, PETSC_DECIDE, PETSC_TRUE));
    check_solved(solver.solve(consistent_right_side(matrix), consistent_right_side(matrix, 1)));
  }
}

TEST_CASE("point-block Jacobi on the device, with an empty rank", "[device][anywhere]") {
  const Rule rule = diffusion(named_grid("varcoef", 9));
  const OwnedMat matrix = assemble(rule, PETSC_COMM_WORLD, rank() == 0 ? rule.rows : 0);
  Solver solver(matrix, pfcg + "-pc_type pbjacobi");
  for (const std::uint64_t seed : {1, 2})
    check_solved(solver.solve(consistent_right_side(matrix, seed)));
  CHECK(contains(solver.view(), "packed copy"));
}

TEST_CASE("COO assembly, with new values and then a new pattern", "[device][anywhere]") {
  const Rule sparse = diffusion(named_grid("varcoef", 9));
  const Rule rough = diffusion(named_grid("jump", 9));
  const Rule dense = diffusion(named_grid("box27", 9));
  for (const std::string& pc : {jacobi, amg}) {
    CAPTURE(pc);
    OwnedMat matrix;
    check(MatCreate(PETSC_COMM_WORLD, matrix.out()));
    check(MatSetSizes(matrix, PETSC_DECIDE, PETSC_DECIDE, sparse.rows, sparse.rows));
    check(MatSetFromOptions(matrix));
    Solver solver(matrix, sstep + pc + "-ksp_rtol 1e-10");
    for (const Rule* rule : {&sparse, &rough, &dense}) {
      Triplets triplets = triplets_of(*rule);
      if (rule != &rough) {
        check(MatSetPreallocationCOO(matrix, length(triplets.rows), triplets.rows.data(),
                                     triplets.columns.data()));
      }
      check(MatSetValuesCOO(matrix, triplets.values.data(), INSERT_VALUES));
      const OwnedMat reference = assemble(*rule);
      const OwnedVec b = consistent_right_side(reference);
      const OwnedVec x = zero_like(b);
      check_solved(solver.solve(b, x));
      CHECK(relative_residual(reference, b, x) < 1e-9);
    }
  }
}

TEST_CASE("many columns on the device", "[device][anywhere]") {
  const OwnedMat matrix = grid_matrix("varcoef", 6);
  const OwnedMat b = right_sides(matrix, 6, [](Index k) { return k < 2 ? 0 : 1; });
  for (const std::string& pc : {jacobi, amg}) check_columns(matrix, sstep + pc, b);
  check_cycle_on_columns(make_beam(3, 8).matrix, 3);
}

TEST_CASE("ghost layers, the floor of rounding and a trust region on the device", "[device]") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const OwnedVec b = consistent_right_side(matrix);
  Solver deep(matrix, sstep + "-ksp_sstepcg_s 6 -ksp_sstepcg_depth 4");
  check_like(deep.solve(b), Solver(matrix, cg).solve(b));
  CHECK(contains(deep.view(), "4 ghost layers") == (ranks() > 1));

  Solver solver(matrix, sstep + amg + "-ksp_rtol 1e-18");
  const OwnedVec x = zero_like(b);
  CHECK(solver.solve(b, x).reason == KSP_CONVERGED_HAPPY_BREAKDOWN);
  const Real radius = norm_of(x) / 2;
  check(KSPCGSetRadius(solver, radius));
  solver.solve(b, x);
  CHECK(norm_of(x) == Approx(radius));
}

}  // namespace sstepcg::testing
