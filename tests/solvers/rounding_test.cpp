// Tolerances at and past the limit of rounding.
#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

TEST_CASE("a tolerance under the floor ends well, as soon as KSPCG and as accurately") {
  const OwnedMat beam = assemble(Mesh{{2, 2, 24}, {1, 1, 12}, Element::linear, nullptr, 3});
  const OwnedMat grid = grid_matrix("varcoef", 10);
  for (const auto& [matrix, pc] :
       {std::pair<Mat, std::string>(beam, amg), {grid, amg}, {grid, jacobi}}) {
    const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
    for (const std::string& norm : norm_types) {
      const std::string setting = pc + norm + "-ksp_rtol 1e-17";
      const Outcome reference = Solver(matrix, cg + setting).solve(b);
      for (const std::string& method : robust_methods) {
        CAPTURE(method, setting);
        const Outcome outcome = Solver(matrix, method + setting).solve(b);
        CHECK(outcome.reason == KSP_CONVERGED_HAPPY_BREAKDOWN);
        CHECK(outcome.residual <= 2 * reference.residual);
        CHECK(outcome.steps <= reference.steps * 5 / 4 + 2);
      }
    }
  }
}

TEST_CASE("a guess far along the null space lifts the floor, and the solve ends there") {
  const OwnedMat matrix = grid_matrix("neumann", 10);
  const OwnedVec b = consistent_right_side(matrix);
  check(VecScale(b, 1e-4));
  for (const bool is_attached : {false, true}) {
    if (is_attached) attach_constant_null_space(matrix);
    for (const std::string& method : robust_methods) {
      for (const std::string& pc : {jacobi, amg}) {
        CAPTURE(is_attached, method, pc);
        const OwnedVec x = make_vector(matrix, [](Index /*row*/) { return 101325; });
        const Outcome outcome =
            Solver(matrix, method + pc + "-ksp_initial_guess_nonzero 1").solve(b, x);
        CHECK(outcome.reason > 0);
        CHECK(outcome.residual < 1e-5);
      }
    }
  }
}

TEST_CASE("steps past the floor of a singular system never cost the best x") {
  // Rounding decides how the steps wander, so it takes several sizes to meet each way.
  for (const int side : {5, 6, 7, 8, 9}) {
    const OwnedMat matrix = grid_matrix("neumann", side);
    for (const std::string& method : robust_methods) {
      for (const std::string& pc : {jacobi, amg}) {
        CAPTURE(side, method, pc);
        const Outcome outcome =
            solve(matrix, method + pc + "-ksp_rtol 0 -ksp_atol 0 -ksp_max_it 400");
        CHECK(outcome.residual / 1e-13 < 1);
      }
    }
  }
}

TEST_CASE("the best x outlives blocks that run far past the floor") {
  // With no tolerance the rising norm looks like slow convergence. With a tiny one, a spoilt x
  // lifts the floor until the solve seems to be at it.
  for (const std::string tolerance : {"0", "1e-18"}) {
    for (const int side : {6, 9, 12}) {
      const OwnedMat matrix = grid_matrix("neumann", side);
      for (std::uint64_t seed = 0; seed < 10; ++seed) {
        CAPTURE(tolerance, side, seed);
        Solver solver(
            matrix,
            sstep + amg + "-ksp_sstepcg_s 7 -ksp_atol 0 -ksp_max_it 200 -ksp_rtol " + tolerance);
        CHECK(solver.solve(consistent_right_side(matrix, seed)).residual / 1e-13 < 1);
      }
    }
  }
}

TEST_CASE("an exact preconditioner ends cleanly at any tolerance") {
  const OwnedMat diagonal = assemble(diagonal_rule(300, [](Index row) { return 1 + row % 3; }));
  const OwnedMat small = grid_matrix("varcoef", 4);
  for (const auto& [matrix, pc] : {std::pair<Mat, std::string>(diagonal, jacobi),
                                   {diagonal, amg},
                                   {small, amg},
                                   {small, "-pc_type redundant "}}) {
    for (const std::string& method : robust_methods) {
      for (const char* tolerance : {"1e-8", "1e-16", "1e-30", "0"}) {
        CAPTURE(pc, method, tolerance);
        const Outcome outcome = solve(matrix, method + pc + "-ksp_rtol " + tolerance);
        CHECK(outcome.reason > 0);
        CHECK(outcome.residual < std::max(std::stod(tolerance), 1e-14));
        CHECK(outcome.steps <= 12);
      }
    }
  }
}

TEST_CASE("an inconsistent singular system never passes as one at its floor") {
  const OwnedMat matrix = grid_matrix("neumann", 6);
  for (const Real offset : {1.0, 1e-3, 1e-6}) {
    const OwnedVec b = consistent_right_side(matrix);
    check(VecAXPY(b, offset, make_vector(matrix, [](Index row) { return uniform(row); })));
    for (const std::string& method : robust_methods) {
      for (const std::string& pc : {jacobi, amg}) {
        CAPTURE(offset, method, pc);
        const std::string setting = "-ksp_rtol 1e-10 -ksp_divtol 1e300 -ksp_max_it 300";
        CHECK(Solver(matrix, method + pc + setting).solve(b).reason < 0);
      }
    }
  }
}

TEST_CASE("an operator that is far noisier than rounding is not at its floor") {
  struct Noisy {
    OwnedMat matrix = grid_matrix("poisson", 6);
    std::uint64_t calls = 0;
  } noisy;
  const auto multiply = [](Mat shell, Vec x, Vec y) {
    return guarded([&] {
      Noisy* self = nullptr;
      check(MatShellGetContext(shell, &self));
      check(MatMult(self->matrix, x, y));
      check(VecAXPY(y, 1e-12 * norm_of(x), consistent_right_side(self->matrix, ++self->calls)));
    });
  };
  const OwnedVec b = consistent_right_side(noisy.matrix);
  OwnedMat shell;
  check(MatCreateShell(PETSC_COMM_WORLD, local_size(b), local_size(b), PETSC_DETERMINE,
                       PETSC_DETERMINE, &noisy, shell.out()));
  check(MatShellSetOperation(shell, MATOP_MULT, reinterpret_cast<void (*)()>(+multiply)));
  CHECK(Solver(shell, pfcg + "-pc_type none -ksp_rtol 1e-15").solve(b).reason ==
        KSP_DIVERGED_BREAKDOWN);
}

}  // namespace sstepcg::testing
