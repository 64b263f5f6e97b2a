#include "ksp_sstepcg/system/stopping.hpp"

#include <cmath>

namespace sstepcg {
namespace {

constexpr Real unknown = std::numeric_limits<Real>::infinity();
/// A smaller drift is left alone, because replacing the residual costs the Krylov space.
constexpr Real tolerable_drift = 0.1;
constexpr int most_fruitless_restarts = 5;
/// Heights above the floor of rounding. The best x in doubles is at about a half.
constexpr Real at_floor = 2;
/// Long rows, and operators that take several stages, round more.
constexpr Real near_floor = 32;

/// Collective: PETSc's own choice between a NaN and a failed preconditioner.
PetscErrorCode set_reason_for_nan(KSP ksp) {
  PetscFunctionBeginUser;
  const PetscReal norm = std::numeric_limits<Real>::quiet_NaN();
  KSPCheckNorm(ksp, norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

bool is_observed(KSP ksp) {
  const bool built_in = ksp->converged == KSPConvergedDefault || ksp->converged == KSPConvergedSkip;
  return !built_in || ksp->numbermonitors > 0 || ksp->res_hist || ksp->err_hist;
}

Stopping::Stopping(KSP ksp, System& system, Iterate& iterate, const Progress& from)
    : ksp_(ksp),
      system_(&system),
      iterate_(&iterate),
      rho_sign_(from.rho_sign),
      curvature_sign_(from.curvature_sign) {
  ksp->its = from.steps;
  ksp->reason = KSP_CONVERGED_ITERATING;
  // A custom test may never set it.
  ksp->ttol = from.tolerance;
  if (from.steps > 0) ksp->rnorm0 = from.first_norm;
}

bool Stopping::would_accept(Real norm, int steps_ahead) const {
  const Index step = ksp_->its + steps_ahead;
  return norm_type() != KSP_NORM_NONE && norm <= target() && step > ksp_->chknorm &&
         step >= fewest_steps(ksp_);
}

Real Stopping::steps_needed(Real norm, Real rate) const {
  const auto allowed = static_cast<Real>(steps_left());
  if (norm_type() == KSP_NORM_NONE || target() <= 0 || !(rate < 1)) return allowed;
  const Real needed = std::log(target() / norm) / std::log(rate);
  return needed > 1 ? std::min(needed, allowed) : 1;
}

void Stopping::count_steps(int steps) { ksp_->its += steps; }

void Stopping::report(Real norm) {
  reported_step_ = ksp_->its;
  check(KSPLogResidualHistory(ksp_, norm));
  // Unasked, it would still make a DM, and the first of those takes a millisecond.
  if (ksp_->err_hist) check(KSPLogErrorHistory(ksp_));
  ksp_->rnorm = norm;
  check(KSPMonitor(ksp_, ksp_->its, norm));
  ask(norm);
}

void Stopping::ask(Real norm) {
  ksp_->rnorm = norm;
  check(ksp_->converged(ksp_, ksp_->its, norm, &ksp_->reason, ksp_->cnvP));
  if (!finished() && ksp_->its >= last_step()) ksp_->reason = KSP_DIVERGED_ITS;
}

Verdict Stopping::test(Real norm) {
  if (!std::isfinite(norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  if (reported_step_ == ksp_->its) return Verdict::proceed;
  // At step 0 the recurrence's residual is the true one.
  const bool needs_proof = ksp_->its > 0 && norm_type() != KSP_NORM_NONE;
  if (!needs_proof || !would_accept(norm)) {
    report(norm);
    if (!finished()) return Verdict::proceed;
    if (!needs_proof || ksp_->reason < 0 || ksp_->reason == KSP_CONVERGED_ITS)
      return Verdict::finished;
  }
  recurrence_has_met_test_ = true;
  return confirm(norm);
}

Verdict Stopping::test(const ResidualSums& sums) {
  const Real norm = norm_type() == KSP_NORM_NONE ? 0 : std::sqrt(std::abs(sums.squared_norm));
  const Verdict verdict = test(std::isfinite(sums.rho) ? norm : sums.rho);
  if (verdict != Verdict::proceed) return verdict;

  if (rho_sign_ == 0) rho_sign_ = std::copysign(1.0, sums.rho);
  if (sums.rho == 0) {
    // With r ≠ 0 this is a singular preconditioner, not a solution.
    end(norm == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_INDEFINITE_PC);
  } else if (sums.rho * rho_sign_ < 0) {
    count_steps(1);  // As KSPCG does, count the step that fails.
    end(KSP_DIVERGED_INDEFINITE_PC);
  }
  return finished() ? Verdict::finished : Verdict::proceed;
}

Verdict Stopping::test_if_due(Real expected_norm) {
  if (steps_left() > 0 && !would_accept(expected_norm)) return Verdict::proceed;
  return norm_type() == KSP_NORM_NONE ? test(0) : confirm(unknown, would_accept(expected_norm));
}

Stopping::Measurement Stopping::measure() {
  iterate_->commit();
  ColumnPool& pool = system_->pool();
  Scalar* r = pool.take();
  Scalar* work = pool.take();
  system_->true_residual(r);
  system_->queue().combine({work, 1, r, {-1, iterate_->residual()}});
  const int gap = system_->dot(work, work);
  const int size = system_->dot(r, r);
  const int norm = system_->squared_norm(r, work).value_or(size);
  const std::vector<Scalar>& sums = system_->reduce();
  pool.release(work);
  return {std::sqrt(std::abs(sums[norm])), std::sqrt(std::abs(sums[size])),
          std::sqrt(std::abs(sums[gap]) / std::abs(sums[size])), r};
}

Verdict Stopping::confirm(Real recurrence_norm, bool is_predicted) {
  const bool gave_up_steps = iterate_->is_ahead();
  const Measurement truth = measure();
  const bool misled = truth.norm > 1.01 * recurrence_norm;
  if (!std::isfinite(truth.norm)) {
    end_not_finite();
  } else if (reported_step_ < ksp_->its) {
    report(truth.norm);
  } else if (misled || (would_accept(recurrence_norm) && !would_accept(truth.norm))) {
    ksp_->reason = KSP_CONVERGED_ITERATING;
    ask(truth.norm);
  }

  const bool drifted =
      truth.drift > tolerable_drift || truth.norm > (1 + tolerable_drift) * recurrence_norm;
  recurrence_has_met_test_ |= is_predicted && truth.drift > 0.5;
  if (recurrence_has_met_test_ && drifted && (!finished() || ksp_->reason == KSP_DIVERGED_ITS))
    stop_at_floor(truth);
  if (!finished() && drifted && stagnates(truth.norm)) {
    check(PetscInfo(ksp_, "The true residual norm stagnates at %g, above the tolerance\n",
                    truth.norm));
    end(KSP_DIVERGED_BREAKDOWN);
  }
  if (!finished() && (drifted || gave_up_steps)) {
    iterate_->replace_residual(truth.residual);
    return Verdict::restart;
  }
  system_->pool().release(truth.residual);
  return finished() ? Verdict::finished : Verdict::proceed;
}

void Stopping::stop_at_floor(const Measurement& truth) {
  const Real height = height_above_floor(ksp_, *system_, truth.plain_norm, truth.norm);
  const bool restarts_gain = truth.norm < best_true_norm_ / 2;
  if (height <= (restarts_gain ? at_floor : near_floor)) {
    check(PetscInfo(ksp_,
                    "The true residual norm %g misses the tolerance, but is as small as rounding "
                    "allows for this A and x\n",
                    truth.norm));
    return end(KSP_CONVERGED_HAPPY_BREAKDOWN);
  }
  if (height > 0) floor_ = 0.3 * truth.norm / height;
}

bool Stopping::stagnates(Real norm) {
  fruitless_restarts_ = norm < 0.8 * best_true_norm_ ? 0 : fruitless_restarts_ + 1;
  best_true_norm_ = std::min(best_true_norm_, norm);
  return fruitless_restarts_ >= most_fruitless_restarts;
}

Real Stopping::curvature_sign(Real curvature) {
  if (curvature_sign_ == 0) curvature_sign_ = std::copysign(1.0, curvature);
  return curvature_sign_;
}

void Stopping::end_not_finite() {
  iterate_->commit();
  check(set_reason_for_nan(ksp_));
}

void Stopping::end_indefinite_matrix(bool has_radius) {
  count_steps(1);
  end(stops_on_negative_curvature(ksp_, has_radius) ? converged_on_negative_curvature
                                                    : KSP_DIVERGED_INDEFINITE_MAT);
}

void Stopping::end(KSPConvergedReason reason) { ksp_->reason = reason; }

}  // namespace sstepcg
