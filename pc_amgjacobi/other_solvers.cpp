#include "pc_amgjacobi/other_solvers.hpp"

namespace sstepcg {
namespace {

using Method = PetscErrorCode(KSP);
constexpr const char* method_name = "SStepCGWrappedSolve_C";
constexpr const char* token_name = "SStepCGWatch";

bool is_fixed(KSP ksp) { return tests_nothing(ksp) || has_type(ksp, {KSPPREONLY}); }

/// Methods that fail if Dirichlet columns were left in, unless the guess has the Dirichlet values.
bool needs_symmetry(KSP ksp) {
  return has_type(ksp, {KSPCG, KSPFCG, KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,
                        KSPPIPECG2, KSPPIPEFCG, KSPCR, KSPPIPECR, KSPMINRES, KSPSYMMLQ});
}

PetscErrorCode solve_from_dirichlet_values(KSP ksp);

void unwrap(KSP ksp) {
  if (ksp->ops->solve != solve_from_dirichlet_values) return;
  ksp->ops->solve = composed<Method>(ksp, method_name);
  compose<KSP, Method>(ksp, method_name, nullptr);
}

/// Stands in for the KSP's method for one call, because PCPreSolve() comes before x is zeroed, and
/// PCPostSolve() does not come after an error.
PetscErrorCode solve_from_dirichlet_values(KSP ksp) {
  return guarded([&] {
    unwrap(ksp);
    const SolverSettings settings(ksp);
    NativePreconditioner* preconditioner = NativePreconditioner::of(ksp->pc);
    if (preconditioner && preconditioner->matrix().is_of(ksp->pc->mat))
      preconditioner->matrix().dirichlet_rows->impose(ksp, ksp->vec_rhs, ksp->vec_sol);
    const Traps traps = Traps::as_given();
    check(ksp->ops->solve(ksp));
  });
}

}  // namespace

void OtherSolvers::begin(KSP ksp) {
  Preconditioner& preconditioner = *preconditioner_;
  watch_ = {};
  if (is_own_solver(ksp) || is_fixed(ksp) || !preconditioner.is_set_up()) return;
  preconditioner.begin_solve(ksp);
  if (!preconditioner.is_set_up()) return;

  // PETSc has yet to take that null space out of b.
  MatNullSpace removed = nullptr;
  check(
      (ksp->transpose_solve ? MatGetNullSpace : MatGetTransposeNullSpace)(ksp->pc->mat, &removed));
  preconditioner.set_failing(!removed && ksp->vec_rhs && preconditioner.refuses_load(ksp));

  watch_.ksp = ksp;
  watch_.stale_norm = ksp->rnorm;
  check(PetscContainerCreate(PETSC_COMM_SELF, watch_.token.out()));
  check(PetscObjectCompose(object(ksp), token_name, object(watch_.token)));
  if (needs_symmetry(ksp) && preconditioner.matrix().dirichlet_rows->may_have_columns() &&
      ksp->ops->solve != solve_from_dirichlet_values)
    compose(ksp, method_name, std::exchange(ksp->ops->solve, solve_from_dirichlet_values));
}

void OtherSolvers::note_first_norm() {
  if (watch_.ksp && !watch_.first_norm && object(watch_.token)->refct > 1 &&
      watch_.ksp->rnorm != watch_.stale_norm)
    watch_.first_norm = watch_.ksp->rnorm;
}

void OtherSolvers::end(KSP ksp) {
  Preconditioner& preconditioner = *preconditioner_;
  // A program may call PCPreSolve() itself, and then not solve.
  unwrap(ksp);
  preconditioner.set_failing(false);
  if (is_own_solver(ksp)) return;
  const Watch watch = std::exchange(watch_, {});
  if (watch.ksp != ksp) return preconditioner.count_fixed_solve(ksp->its);
  check(PetscObjectCompose(object(ksp), token_name, nullptr));

  ConvergenceRate pace;
  pace.steps = static_cast<Real>(ksp->its);
  pace.digits = pace.digits_of_solve =
      digits_between(watch.first_norm.value_or(ksp->rnorm0), ksp->rnorm);
  // The solve that has failed is the program's to see. The next one gets the ordinary cycle.
  const bool has_failed = ksp->reason < 0 && ksp->reason != KSP_DIVERGED_PC_FAILED &&
                          (ksp->reason != KSP_DIVERGED_ITS || preconditioner.is_on_trial());
  if (has_failed && preconditioner.can_fall_back(ksp) && preconditioner.fall_back(pace))
    return preconditioner.count_fixed_solve(0);
  preconditioner.end_solve(ksp, pace);
}

}  // namespace sstepcg
