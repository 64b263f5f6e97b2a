#include "ksp_sstepcg/stopping/user_test.hpp"

namespace sstepcg {
namespace {

PetscErrorCode set_reason_for_nan(KSP ksp) {
  PetscFunctionBeginUser;
  const PetscReal norm = std::numeric_limits<Real>::quiet_NaN();
  KSPCheckNorm(ksp, norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

UserTest::UserTest(KSP ksp, Progress& progress) : ksp_(ksp), progress_(&progress) {
  ksp->its = progress.steps;
  ksp->reason = KSP_CONVERGED_ITERATING;
  // A custom test may never set it.
  ksp->ttol = progress.tolerance;
  if (progress.has_begun()) ksp->rnorm0 = progress.first_norm;
}

bool UserTest::would_accept(Real norm, int steps_ahead) const {
  const Index step = ksp_->its + steps_ahead;
  return ksp_->normtype != KSP_NORM_NONE && norm <= target() && step > ksp_->chknorm &&
         step >= fewest_steps(ksp_);
}

void UserTest::report(Real norm) {
  progress_->reported_step = ksp_->its;
  const Traps traps = Traps::as_given();
  ksp_->rnorm = norm * progress_->shown_scale;
  check(KSPLogResidualHistory(ksp_, ksp_->rnorm));
  // Unasked, it would still make a DM, and the first of those takes a millisecond.
  if (ksp_->err_hist) check(KSPLogErrorHistory(ksp_));
  check(KSPMonitor(ksp_, ksp_->its, ksp_->rnorm));
  ask(norm);
}

void UserTest::ask(Real norm) {
  ksp_->rnorm = norm * progress_->shown_scale;
  const Traps traps = Traps::as_given();
  check(ksp_->converged(ksp_, ksp_->its, ksp_->rnorm, &ksp_->reason, ksp_->cnvP));
  if (ksp_->reason == KSP_CONVERGED_ITERATING && ksp_->its >= last_step())
    ksp_->reason = KSP_DIVERGED_ITS;
}

void UserTest::end_not_finite() { check(set_reason_for_nan(ksp_)); }

}  // namespace sstepcg
