// What PETSc's monitors, histories, tests and viewers see.
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

struct Watch {
  std::vector<Index> steps;
  std::vector<Real> norms;
  std::vector<Real> true_norms;

  static PetscErrorCode record(KSP ksp, PetscInt step, PetscReal norm, void* context) {
    auto& watch = *static_cast<Watch*>(context);
    return guarded([&] {
      OwnedVec residual;
      check(KSPBuildResidual(ksp, nullptr, nullptr, residual.out()));
      watch.steps.push_back(step);
      watch.norms.push_back(norm);
      watch.true_norms.push_back(norm_of(residual));
    });
  }
};

Watch watch_solve(Mat matrix, const std::string& options) {
  Watch watch;
  Solver solver(matrix, options);
  check(KSPMonitorSet(solver, Watch::record, &watch, nullptr));
  check(KSPSetResidualHistory(solver, nullptr, PETSC_DECIDE, PETSC_TRUE));
  const Outcome outcome = solver.solve(consistent_right_side(matrix));
  const PetscReal* history = nullptr;
  PetscInt count = 0;
  check(KSPGetResidualHistory(solver, &history, &count));
  CHECK(outcome.reason > 0);
  CHECK(count == outcome.steps + 1);
  CHECK(std::vector<Real>(history, history + count) == watch.norms);
  return watch;
}

bool is_near(Real value, Real reference, Real tolerance) {
  return std::abs(value - reference) <= tolerance * std::abs(reference);
}

PetscErrorCode stop_at_step_11(KSP ksp, PetscInt step, PetscReal /*norm*/,
                               KSPConvergedReason* reason, void* /*context*/) {
  *reason = step == 11 ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  return KSPBuildSolution(ksp, nullptr, std::array<Vec, 1>().data());
}

}  // namespace

TEST_CASE("monitors and the history see each of KSPCG's steps") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  for (const std::string& pc :
       {jacobi, std::string("-pc_type none "), std::string("-pc_type sor ")}) {
    for (const std::string& norm : norm_types) {
      const std::string setting = pc + norm + "-ksp_rtol 1e-3";
      const Watch expected = watch_solve(matrix, cg + setting);
      for (const std::string& method : all_methods) {
        CAPTURE(method, setting);
        const Watch found = watch_solve(matrix, method + setting);
        REQUIRE(found.steps == expected.steps);
        for (const Index step : found.steps) {
          CHECK(is_near(found.norms[step], expected.norms[step], 1e-3));
          CHECK(is_near(found.true_norms[step], expected.true_norms[step], 1e-3));
        }
      }
    }
  }
}

TEST_CASE("-ksp_max_it is exact, with and without a norm") {
  const OwnedMat matrix = grid_matrix("poisson", 9);
  for (const char* norm : {"natural", "none"}) {
    for (const int steps : {0, 1, 2, 3, 5, 8, 13}) {
      const std::string setting =
          "-ksp_max_it " + std::to_string(steps) + " -ksp_norm_type " + norm;
      const Outcome reference = solve(matrix, cg + setting);
      for (const std::string& method : all_methods) {
        CAPTURE(method, setting);
        const Outcome outcome = solve(matrix, method + setting);
        CHECK(outcome.steps == reference.steps);
        CHECK(outcome.reason == reference.reason);
        CHECK(is_near(outcome.residual, reference.residual, 1e-6));
      }
    }
  }
}

TEST_CASE("a custom test stops the solve inside a block") {
  const OwnedMat matrix = grid_matrix("poisson", 9);
  const auto run = [&](const std::string& method) {
    Solver solver(matrix, method);
    check(KSPSetConvergenceTest(solver, stop_at_step_11, nullptr, nullptr));
    return solver.solve(consistent_right_side(matrix));
  };
  for (const std::string& method : all_methods) {
    CAPTURE(method);
    const Outcome outcome = run(method);
    CHECK(outcome.steps == 11);
    CHECK(outcome.reason == KSP_CONVERGED_RTOL);
    CHECK(is_near(outcome.residual, run(cg).residual, 1e-6));
  }
}

TEST_CASE("absolute and divergence tolerances give KSPCG's reasons") {
  const OwnedMat matrix = grid_matrix("aniso", 9);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  for (const char* setting : {"-ksp_atol 1e-3", "-ksp_divtol 1.0001 -ksp_norm_type natural",
                              "-ksp_check_norm_iteration 20 -ksp_rtol 0.5"}) {
    const Outcome reference = Solver(matrix, cg + setting).solve(b);
    for (const std::string& method : {pfcg, sstep + "-ksp_sstepcg_s 1 "}) {
      CAPTURE(method, setting);
      CHECK(Solver(matrix, method + setting).solve(b).reason == reference.reason);
    }
  }
}

TEST_CASE("singular values and eigenvalues are KSPCG's") {
  const OwnedMat matrix = grid_matrix("varcoef", 8);
  const auto spectrum = [&](const std::string& method) {
    constexpr int steps = 20;
    Solver solver(matrix, method + "-ksp_max_it " + std::to_string(steps));
    std::vector<Real> values(steps + 2);
    std::vector<Real> imaginary(steps);
    PetscInt count = 0;
    check(KSPSetComputeSingularValues(solver, PETSC_TRUE));
    solver.solve(consistent_right_side(matrix));
    check(KSPComputeEigenvalues(solver, steps, values.data(), imaginary.data(), &count));
    check(KSPComputeExtremeSingularValues(solver, &values[steps], &values[steps + 1]));
    CHECK(count == steps);
    return values;
  };
  const std::vector<Real> expected = spectrum(cg);
  for (const std::string& method : all_methods) {
    const std::vector<Real> found = spectrum(method);
    for (std::size_t k = 0; k < found.size(); ++k) CHECK(is_near(found[k], expected[k], 1e-5));
  }
}

}  // namespace sstepcg::testing
