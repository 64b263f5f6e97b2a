#include "pc_amgjacobi/other_solvers.hpp"

namespace sstepcg {
namespace {

constexpr const char* method_name = "SStepCGInterceptedSolve_C";

bool is_fixed(KSP ksp) { return tests_nothing(ksp) || has_type(ksp, {KSPPREONLY}); }

/// Methods that fail if Dirichlet columns were left in, unless the guess has the Dirichlet values.
bool needs_symmetry(KSP ksp) {
  return has_type(ksp, {KSPCG, KSPFCG, KSPGROPPCG, KSPPIPECG, KSPPIPECGRR, KSPPIPELCG, KSPPIPEPRCG,
                        KSPPIPECG2, KSPPIPEFCG, KSPCR, KSPPIPECR, KSPMINRES, KSPSYMMLQ});
}

/// The others would take it badly: a trust region starts from zero, and a program's own test may be
/// relative to the first residual, which the Dirichlet values can make far larger than b.
bool takes_dirichlet_values(KSP ksp) {
  return needs_symmetry(ksp) ||
         !(has_own_test(ksp) || has_type(ksp, {KSPNASH, KSPSTCG, KSPGLTR, KSPQCG}));
}

}  // namespace

void OtherSolvers::begin(KSP ksp) {
  if (is_own_solver(ksp) || is_fixed(ksp) || ksp->ops->solve == intercept) return;
  compose(ksp, method_name, std::exchange(ksp->ops->solve, intercept));
}

void OtherSolvers::end(KSP ksp) {
  // A program may call PCPreSolve() itself, and then not solve.
  restore_method(ksp);
  if (!is_own_solver(ksp) && is_fixed(ksp)) preconditioner_->count_fixed_solve(ksp->its);
}

OtherSolvers::Method* OtherSolvers::restore_method(KSP ksp) {
  if (ksp->ops->solve == intercept) {
    ksp->ops->solve = composed<Method>(ksp, method_name);
    compose<KSP, Method>(ksp, method_name, nullptr);
  }
  return ksp->ops->solve;
}

PetscErrorCode OtherSolvers::intercept(KSP ksp) {
  return guarded([&] {
    Method* method = restore_method(ksp);
    if (has_type(ksp->pc, {PCAMGJACOBI}) && of(ksp->pc).preconditioner_->is_set_up())
      return of(ksp->pc).solve(ksp, method);
    const Traps traps = Traps::as_given();
    check(method(ksp));
  });
}

void OtherSolvers::solve(KSP ksp, Method* method) {
  Preconditioner& preconditioner = *preconditioner_;
  preconditioner.begin_solve(ksp);
  if (!preconditioner.is_set_up() || preconditioner.refuses_load(ksp)) {
    ksp->its = 0;
    ksp->reason = KSP_DIVERGED_PC_FAILED;
    return check(fill_with_infinity(ksp->vec_sol));
  }
  const SolverSettings settings(ksp);
  if (takes_dirichlet_values(ksp) && preconditioner.matrix().is_of(ksp->pc->mat))
    preconditioner.matrix().dirichlet_rows->impose(ksp, ksp->vec_rhs, ksp->vec_sol);

  const bool can_fall_back = preconditioner.can_fall_back(ksp);
  OwnedVec guess;
  if (can_fall_back) {
    check(VecDuplicate(ksp->vec_sol, guess.out()));
    check(ksp->guess_zero ? VecSet(guess, 0) : VecCopy(ksp->vec_sol, guess));
  }
  ConvergenceRate pace = run(ksp, method);
  const bool has_failed =
      ksp->reason == KSP_DIVERGED_ITS ? preconditioner.is_on_trial() : ksp->reason < 0;
  if (can_fall_back && has_failed && preconditioner.fall_back(pace)) {
    check(VecCopy(guess, ksp->vec_sol));
    ksp->reason = KSP_CONVERGED_ITERATING;
    if (ksp->res_hist_reset) ksp->res_hist_len = 0;
    pace = run(ksp, method);
  }
  preconditioner.end_solve(ksp, pace);
}

ConvergenceRate OtherSolvers::run(KSP ksp, Method* method) {
  // Chebyshev's estimate of the spectrum is a solve inside this one.
  const std::pair outer(watched_, first_norm_);
  watched_ = ksp;
  ksp->rnorm = first_norm_ = -1;
  PetscErrorCode code = PETSC_SUCCESS;
  {
    const Traps traps = Traps::as_given();
    code = method(ksp);
  }
  const Real first_norm = first_norm_;
  std::tie(watched_, first_norm_) = outer;
  check(code);
  ConvergenceRate pace;
  pace.steps = static_cast<Real>(ksp->its);
  pace.digits = pace.digits_of_solve = digits_between(first_norm, ksp->rnorm);
  return pace;
}

}  // namespace sstepcg
