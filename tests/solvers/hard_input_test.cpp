// Inputs that have broken other CG and AMG libraries, each under Jacobi and under the multigrid.
#include "tests/support/multigrid.hpp"

namespace sstepcg::testing {
namespace {

constexpr bool cg_checks_the_preconditioner = std::is_same_v<Scalar, Real>;

void for_each_solver(
    const std::function<void(const std::string& method, const std::string& pc)>& test) {
  for (const std::string& method : robust_methods) {
    for (const std::string& pc : {jacobi, amg}) {
      CAPTURE(method, pc);
      const TinyCache cache;
      test(method, pc);
    }
  }
}

void check_all_solve(Mat matrix) {
  for_each_solver(
      [&](const auto& method, const auto& pc) { check_solved(solve(matrix, method + pc)); });
}

void check_reason_is_that_of_cg(Mat matrix, Vec b) {
  for_each_solver([&](const auto& method, const auto& pc) {
    const Outcome outcome = Solver(matrix, method + pc).solve(b);
    CHECK(outcome.reason < 0);
    if (!cg_checks_the_preconditioner && outcome.reason == KSP_DIVERGED_INDEFINITE_PC) return;
    CHECK(outcome.reason == Solver(matrix, cg + pc).solve(b).reason);
  });
}

}  // namespace

TEST_CASE("200 singular solves, each from the last solution") {
  const OwnedMat matrix = grid_matrix("neumann", 6);
  attach_constant_null_space(matrix);
  for (const std::string& options : {pfcg + jacobi, pfcg + amg, sstep + jacobi, sstep + amg}) {
    Solver solver(matrix, options + "-ksp_initial_guess_nonzero 1");
    const OwnedVec b = consistent_right_side(matrix);
    const OwnedVec x = zero_like(b);
    for (int step = 1; step <= 200; ++step) {
      check(VecAXPY(b, std::pow(10.0, -(step % 9)), consistent_right_side(matrix, step)));
      check_solved(solver.solve(b, x));
    }
  }
}

TEST_CASE("a singular or nearly singular matrix with no null space attached") {
  for (const Real shift : {0.0, 1e-14, 1e-10}) {
    CAPTURE(shift);
    const OwnedMat matrix = grid_matrix("neumann", 12);
    check(MatShift(matrix, shift));
    check_all_solve(matrix);
  }
}

TEST_CASE("the sign and the scale of A and b change no step count") {
  const OwnedMat matrix = grid_matrix("varcoef", 9);
  for (const std::string& method : all_methods) {
    for (const std::string& pc : {jacobi, amg, std::string("-pc_type none ")}) {
      const Index steps = solve(matrix, method + pc).steps;
      for (const auto& [on_a, on_b] : {std::pair(-1.0, 1.0),
                                       {1e30, 1.0},
                                       {1e-30, 1.0},
                                       {1.0, 1e30},
                                       {1.0, 1e-30},
                                       {1e30, 1e-30}}) {
        const OwnedMat scaled = grid_matrix("varcoef", 9);
        const OwnedVec b = consistent_right_side(matrix);
        check(MatScale(scaled, on_a));
        check(VecScale(b, on_b));
        INFO(method << pc << on_a << " " << on_b);
        const Outcome outcome = Solver(scaled, method + pc).solve(b);
        check_solved(outcome);
        // The moments stop only at the end of a block.
        CHECK(std::abs(outcome.steps - steps) <= (on_a < 0 ? 0 : method == moments ? 3 : 1));
      }
    }
  }
}

TEST_CASE("one part positive and another negative: the multigrid gives each its sign") {
  const Rule half = diffusion(named_grid("poisson", 6));
  const OwnedMat matrix = assemble({2 * half.rows, [&](Index row) {
                                      Row entries = half.row(row % half.rows);
                                      if (row < half.rows) return entries;
                                      for (auto& entry : entries)
                                        entry = {entry.first + half.rows, -entry.second};
                                      return entries;
                                    }});
  for (const std::string& method : robust_methods) {
    CAPTURE(method);
    const KSPConvergedReason reason = solve(matrix, method + jacobi).reason;
    CHECK(reason < 0);
    if (cg_checks_the_preconditioner) CHECK(reason == solve(matrix, cg + jacobi).reason);
    for (const std::string& norm : norm_types)
      check_quickly_solved(solve(matrix, method + amg + norm + "-ksp_rtol 1e-10"), 20);
  }
}

TEST_CASE("an indefinite matrix with a positive diagonal") {
  const OwnedMat matrix = grid_matrix("poisson", 8);
  check(MatShift(matrix, -1.5));
  const OwnedVec b = consistent_right_side(matrix);
  const Outcome reference = Solver(matrix, cg).solve(b);
  for (const std::string& method : all_methods) {
    CAPTURE(method);
    const Outcome outcome = Solver(matrix, method).solve(b);
    CHECK(outcome.reason == KSP_DIVERGED_INDEFINITE_MAT);
    CHECK(outcome.steps == reference.steps);
  }
  CHECK(Solver(matrix, sstep + amg).solve(b).reason < 0);
}

TEST_CASE("an indefinite preconditioner") {
  const OwnedMat matrix = grid_matrix("poisson", 8);
  const OwnedMat signs =
      assemble(diagonal_rule(512, [](Index row) { return row % 9 == 0 ? -1 : 1; }));
  for (const std::string& method : {cg, pfcg, sstep, moments}) {
    if (method == cg && !cg_checks_the_preconditioner) continue;
    CAPTURE(method);
    Solver solver(matrix, method);
    check(KSPSetOperators(solver, matrix, signs));
    CHECK(solver.solve(consistent_right_side(matrix)).reason == KSP_DIVERGED_INDEFINITE_PC);
  }
}

TEST_CASE("a jump of 1e8, or a tolerance of 1e-20, ends as well as KSPCG and with no false claim") {
  for (const auto& [contrast, tolerance] :
       {std::pair(1e8, "1e-8"), {1e8, "1e-20"}, {1.0, "1e-20"}}) {
    const OwnedMat matrix = assemble(diffusion(checkerboard(12, 4, contrast)));
    const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
    const std::string setting = std::string("-ksp_max_it 2000 -ksp_rtol ") + tolerance;
    const Real wanted = std::stod(tolerance);
    INFO(contrast << setting);
    for_each_solver([&](const auto& method, const auto& pc) {
      const Outcome outcome = Solver(matrix, method + pc + setting).solve(b);
      CHECK(outcome.residual <=
            std::max(wanted, 2 * Solver(matrix, cg + pc + setting).solve(b).residual));
      CHECK((outcome.reason == KSP_CONVERGED_RTOL) == (outcome.residual <= wanted));
      CHECK(outcome.reason > 0);
    });
  }
}

TEST_CASE("where rounding spoils the blocks, single steps finish the solve") {
  const OwnedMat matrix = assemble(diffusion(checkerboard(12, 4, 1e8)));
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  const Outcome reference = Solver(matrix, cg + "-ksp_rtol 1e-20").solve(b);
  const TinyCache cache;
  Solver solver(matrix,
                sstep + "-ksp_rtol 1e-20 -ksp_max_it " + std::to_string(4 * reference.steps));
  const Outcome outcome = solver.solve(b);
  CHECK(outcome.residual <= reference.residual);
  CHECK(blocks_of(solver) > 0);
  CHECK(6 * blocks_of(solver) < static_cast<Real>(outcome.steps));
}

TEST_CASE("a matrix edited in place is followed, with or without KSPSetOperators") {
  for_each_solver([&](const auto& method, const auto& pc) {
    const OwnedMat matrix = grid_matrix("varcoef", 9);
    const OwnedVec b = consistent_right_side(matrix);
    const OwnedVec units = make_vector(matrix, [](Index row) { return 1 + uniform(row); });
    Solver solver(matrix, method + pc);
    const std::vector<std::function<PetscErrorCode()>> edits = {
        [&] { return MatShift(matrix, 30); }, [&] { return MatShift(matrix, -30); },
        [&] { return MatScale(matrix, -1e6); },
        [&] { return MatDiagonalScale(matrix, units, units); }};
    check_solved(solver.solve(b));
    for (std::size_t k = 0; k < edits.size(); ++k) {
      CAPTURE(k);
      check(edits[k]());
      if (k % 2 == 1) check(KSPSetOperators(solver, matrix, matrix));
      const Outcome outcome = solver.solve(b);
      check_solved(outcome);
      CHECK(outcome.steps <= 3 * Solver(matrix, cg_like(solver)).solve(b).steps / 2 + 4);
    }
  });
}

TEST_CASE("ranks with only Dirichlet rows, or with no rows") {
  const Rule grid = diffusion(named_grid("poisson", 8));
  const Index fixed = ranks() == 1 ? 100 : (ranks() - 1) * grid.rows;
  check_all_solve(assemble({grid.rows + fixed, [&](Index row) {
                              return row < grid.rows ? grid.row(row) : Row{{row, 1}};
                            }}));
  check_all_solve(assemble(grid, PETSC_COMM_WORLD, rank() == ranks() / 2 ? grid.rows : 0));
  for (const Index rows : {1, 2}) check_all_solve(assemble(random_definite(rows, 1)));
}

TEST_CASE("a zero right-hand side, or an exact guess, converges at step 0") {
  const OwnedMat matrix = grid_matrix("poisson", 6);
  const OwnedVec exact = make_vector(matrix, [](Index row) { return static_cast<Real>(row % 5); });
  const OwnedVec b = zero_like(exact);
  for (const bool is_zero : {true, false}) {
    if (!is_zero) check(MatMult(matrix, exact, b));
    for (const std::string& method : all_methods) {
      Solver solver(matrix, method + amg + (is_zero ? "" : "-ksp_initial_guess_nonzero 1"));
      const Outcome outcome = is_zero ? solver.solve(b) : solver.solve(b, exact);
      check_solved(outcome);
      CHECK(outcome.steps == 0);
    }
  }
}

TEST_CASE("a preconditioner that varies") {
  const OwnedMat matrix = grid_matrix("varcoef", 10);
  const std::string inner =
      "-pc_type ksp -ksp_ksp_type cg -ksp_pc_type jacobi -ksp_ksp_rtol 0.2 -ksp_max_it 300";
  check_solved(solve(matrix, pfcg + inner));
  const Outcome outcome = solve(matrix, sstep + inner);
  CAPTURE(outcome.reason, outcome.residual);
  CHECK((outcome.reason > 0) == (outcome.residual <= 1e-8));
  CHECK((outcome.reason > 0 || outcome.reason == KSP_DIVERGED_ITS ||
         outcome.reason == KSP_DIVERGED_BREAKDOWN || outcome.reason == KSP_DIVERGED_INDEFINITE_PC));
}

TEST_CASE("a matrix that is not quite symmetric gets KSPCG's own steps") {
  const Rule rule = edited(diffusion(named_grid("varcoef", 7)), [](Index row, Row& entries) {
    for (auto& [column, value] : entries) value *= column == row + 1 ? 0.97 : 1.0;
  });
  const OwnedMat matrix = assemble(rule);
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec expected = zero_like(b);
  const OwnedVec found = zero_like(b);
  const std::string setting = "-ksp_rtol 1e-5";
  const Outcome reference = Solver(matrix, cg + setting).solve(b, expected);
  const Outcome outcome = Solver(matrix, sstep + setting).solve(b, found);
  CHECK(outcome.reason == KSP_CONVERGED_RTOL);
  CHECK(outcome.steps == reference.steps);
  CHECK(relative_distance(found, expected) < 1e-10);
}

TEST_CASE("a NaN on one rank") {
  const Rule grid = diffusion(named_grid("poisson", 7));
  const auto last_is_nan = [&](Index row) { return row == grid.rows - 1 ? std::nan("") : 1; };
  const OwnedMat sound = assemble(grid);
  check_reason_is_that_of_cg(sound, make_vector(sound, last_is_nan));
  const OwnedMat spoilt = assemble({grid.rows, [&](Index row) {
                                      Row entries = grid.row(row);
                                      entries.back().second *= last_is_nan(row);
                                      return entries;
                                    }});
  check_reason_is_that_of_cg(spoilt, consistent_right_side(sound));
}

TEST_CASE("a preconditioner that fails on one rank") {
  const OwnedMat matrix = grid_matrix("poisson", 5);
  const OwnedMat singular = assemble({125, [](Index row) {
                                        return row == 124 ? Row{{123, 1}, {124, 0}} : Row{{row, 1}};
                                      }});
  for (const std::string& method : all_methods) {
    for (const std::string& pc : {std::string("-pc_type bjacobi -sub_pc_type lu"), amg}) {
      CAPTURE(method, pc);
      Solver solver(matrix, method + pc);
      check(KSPSetOperators(solver, matrix, singular));
      CHECK(solver.solve(consistent_right_side(matrix)).reason == KSP_DIVERGED_PC_FAILED);
      check(KSPSetOperators(solver, matrix, matrix));
      if (pc == amg) check_solved(solver.solve(consistent_right_side(matrix)));
    }
  }
}

}  // namespace sstepcg::testing
