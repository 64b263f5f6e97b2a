// The radius and the objective target, against PETSc's own solvers and against the definitions.
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

void check_accessors(KSP ksp, Mat matrix, Vec b, Vec x) {
  const OwnedVec slope = zero_like(x);
  Scalar expected = 0;
  check(MatMult(matrix, x, slope));
  check(VecAXPBY(slope, -1, 0.5, b));
  check(VecDot(slope, x, &expected));
  Real objective = 0;
  Real norm = 0;
  check(KSPCGGetObjFcn(ksp, &objective));
  check(KSPCGGetNormD(ksp, &norm));
  CHECK(objective == Approx(std::real(expected)).epsilon(1e-9));
  CHECK(norm == Approx(norm_of(x)).epsilon(1e-9));
}

}  // namespace

TEST_CASE("a step stops at the radius, where CG's path crosses it") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  for (const std::string& method : all_methods) {
    for (const std::string& pc : {jacobi, amg}) {
      CAPTURE(method, pc);
      const OwnedVec x = zero_like(b);
      Solver solver(matrix, method + pc);
      check_solved(solver.solve(b, x));
      check_accessors(solver, matrix, b, x);
      const Real radius = 0.97 * norm_of(x);

      check(KSPCGSetRadius(solver, 2 * radius));
      CHECK(solver.solve(b, x).reason == KSP_CONVERGED_RTOL);
      check(KSPCGSetRadius(solver, radius));
      const Outcome outcome = solver.solve(b, x);
      CHECK(outcome.reason == KSP_CONVERGED_STEP_LENGTH);
      CHECK(norm_of(x) == Approx(radius).epsilon(1e-10));
      check_accessors(solver, matrix, b, x);

      const OwnedVec outside = zero_like(b);
      Solver(matrix, cg + pc + "-ksp_max_it " + std::to_string(outcome.steps)).solve(b, outside);
      CHECK(norm_of(outside) >= radius);
      if (outcome.steps == 1) continue;
      const OwnedVec inside = zero_like(b);
      Solver(matrix, cg + pc + "-ksp_max_it " + std::to_string(outcome.steps - 1)).solve(b, inside);
      CHECK(norm_of(inside) < radius);
      CHECK(relative_distance(inside, x) + relative_distance(outside, x) ==
            Approx(relative_distance(inside, outside) * norm_of(outside) / radius));
    }
  }
}

TEST_CASE("negative curvature leads to the edge, from a guess too") {
  const OwnedMat matrix =
      assemble(diagonal_rule(30, [](Index row) { return row == 4 ? -1 : 1 + row; }));
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  const OwnedVec x = make_vector(matrix, [](Index row) { return 0.01 * uniform(row); });
  Solver solver(matrix,
                sstep + "-pc_type none -ksp_initial_guess_nonzero 1 -ksp_converged_neg_curve 1");
  check(KSPCGSetRadius(solver, 1000));
  CHECK(solver.solve(b, x).reason == converged_on_negative_curvature());
  CHECK(norm_of(x) == Approx(1000));
  check_accessors(solver, matrix, b, x);
}

#if PETSC_VERSION_GE(3, 20, 0)
TEST_CASE("the radius and the objective target give KSPCG's steps and reasons") {
  const OwnedMat matrix = grid_matrix("varcoef", 7);
  const OwnedVec b = make_vector(matrix, [](Index /*row*/) { return 1; });
  Solver free(matrix, cg);
  const OwnedVec x = zero_like(b);
  Real lowest = 0;
  free.solve(b, x);
  check(KSPCGGetObjFcn(free, &lowest));
  for (const bool has_radius : {false, true}) {
    const auto outcome_of = [&](const std::string& method, Vec into) {
      Solver solver(matrix, method);
      check(has_radius ? KSPCGSetRadius(solver, 0.99 * norm_of(x))
                       : KSPCGSetObjectiveTarget(solver, 0.999 * lowest));
      const Outcome outcome = solver.solve(b, into);
      return std::pair(outcome.reason, outcome.steps);
    };
    const OwnedVec expected = zero_like(b);
    const OwnedVec found = zero_like(b);
    CHECK(outcome_of(sstep, found) == outcome_of(cg, expected));
    CHECK(relative_distance(found, expected) < 1e-10);
  }
}
#endif

}  // namespace sstepcg::testing
