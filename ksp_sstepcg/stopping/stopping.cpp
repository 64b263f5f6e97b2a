#include "ksp_sstepcg/stopping/stopping.hpp"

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
constexpr Real in_sight_of_floor = 1e4;

/// Collective: PETSc's own choice between a NaN and a failed preconditioner.
PetscErrorCode set_reason_for_nan(KSP ksp) {
  PetscFunctionBeginUser;
  const PetscReal norm = std::numeric_limits<Real>::quiet_NaN();
  KSPCheckNorm(ksp, norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

bool is_observed(KSP ksp) {
  return has_own_test(ksp) || ksp->numbermonitors > 0 || ksp->res_hist || ksp->err_hist;
}

Stopping::Stopping(KSP ksp, System& system, Iterate& iterate, const Lanczos& lanczos,
                   const Progress& from, Forecast forecast)
    : ksp_(ksp),
      system_(&system),
      iterate_(&iterate),
      lanczos_(&lanczos),
      progress_(from),
      forecast_(std::move(forecast)),
      best_(ksp) {
  ksp->its = from.steps;
  ksp->reason = KSP_CONVERGED_ITERATING;
  // A custom test may never set it.
  ksp->ttol = from.tolerance;
  if (from.has_begun()) ksp->rnorm0 = from.first_norm;
  if (ksp->guess_zero || norm_type() == KSP_NORM_NONE || from.reported_step >= 0) return;
  with_entries(system.work.space(), ksp->vec_sol, Access::read, [&](Scalar* guess) {
    const int offset = system.sums.dot(guess, guess);
    progress_.guess_size = std::real(system.sums.collect()[offset]);
  });
}

ConvergenceRate Stopping::pace() const {
  ConvergenceRate pace =
      review_.value_or(forecast_.pace(ksp_->its, ksp_->rnorm / progress_.shown_scale));
  pace.steps = forecast_.pace(ksp_->its, 1).steps;
  pace.digits_of_solve += progress_.digits;
  return pace;
}

Progress Stopping::progress() const {
  Progress next = progress_;
  next.steps = ksp_->its;
  next.tolerance = ksp_->ttol;
  next.first_norm = has_own_test(ksp_) ? std::max(ksp_->rnorm0, next.first_norm) : ksp_->rnorm0;
  next.digits = pace().digits_of_solve;
  next.rho_sign = next.curvature_sign = 0;
  return next;
}

bool Stopping::would_accept(Real norm, int steps_ahead) const {
  const Index step = ksp_->its + steps_ahead;
  return norm_type() != KSP_NORM_NONE && norm * progress_.shown_scale <= target() &&
         step > ksp_->chknorm && step >= fewest_steps(ksp_);
}

Real Stopping::steps_needed(Real norm, Real rate) const {
  const auto allowed = static_cast<Real>(steps_left());
  if (norm_type() == KSP_NORM_NONE || target() <= 0 || !(rate < 1)) return allowed;
  const Real needed = std::log(target() / norm) / std::log(rate);
  return needed > 1 ? std::min(needed, allowed) : 1;
}

void Stopping::count_steps(int steps) { ksp_->its += steps; }

void Stopping::report(Real norm) {
  progress_.reported_step = ksp_->its;
  const Traps traps = Traps::as_given();
  const Real shown = norm * progress_.shown_scale;
  check(KSPLogResidualHistory(ksp_, shown));
  // Unasked, it would still make a DM, and the first of those takes a millisecond.
  if (ksp_->err_hist) check(KSPLogErrorHistory(ksp_));
  ksp_->rnorm = shown;
  check(KSPMonitor(ksp_, ksp_->its, shown));
  ask(norm);
}

void Stopping::ask(Real norm) {
  ksp_->rnorm = norm * progress_.shown_scale;
  const Traps traps = Traps::as_given();
  check(ksp_->converged(ksp_, ksp_->its, ksp_->rnorm, &ksp_->reason, ksp_->cnvP));
  if (ksp_->reason == KSP_CONVERGED_ITERATING && ksp_->its >= last_step())
    ksp_->reason = KSP_DIVERGED_ITS;
}

Verdict Stopping::test(Real norm) {
  if (!std::isfinite(norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  if (forecast_.is_empty()) forecast_.record(ksp_->its, norm);
  if (progress_.reported_step == ksp_->its) return Verdict::proceed;
  // At step 0 the recurrence's residual is the true one.
  const bool needs_proof = ksp_->its > 0 && norm_type() != KSP_NORM_NONE;
  // A program's own test sees the norms that KSPCG would show it.
  if (!needs_proof || has_own_test(ksp_) || !would_accept(norm)) {
    report(norm);
    if (!finished()) return watch(norm);
    if (!needs_proof || ksp_->reason < 0 || ksp_->reason == KSP_CONVERGED_ITS)
      return Verdict::finished;
  }
  recurrence_has_met_test_ = true;
  return confirm(norm);
}

Verdict Stopping::watch(Real norm) {
  if (ksp_->its == 0) {
    progress_.first_norm = norm;
    progress_.is_relative_to_b = ksp_->guess_zero || ksp_->rnorm0 != norm;
  }
  if (ksp_->its == 0 || norm_type() == KSP_NORM_NONE) return Verdict::proceed;
  best_.watch(*iterate_, norm, progress_.first_norm);
  // Deep in a solve, rounding can stall the recurrence short of a tolerance that is out of reach.
  if (norm < norm_at_last_gain_ / 10)
    std::tie(last_gain_, norm_at_last_gain_) = std::pair(ksp_->its, norm);
  if (norm_at_last_gain_ < 1e-9 * progress_.first_norm && ksp_->its > 2 * last_gain_ + 20 &&
      ksp_->ttol > 0) {
    last_gain_ = ksp_->its;
    recurrence_has_met_test_ = true;
    return confirm(norm);
  }
  if (system_->operators.is_adaptive() && forecast_.record(ksp_->its, norm)) {
    // A program's own test keeps no tolerance.
    const Real tolerance = ksp_->ttol > 0 ? ksp_->ttol : ksp_->rtol * progress_.first_norm;
    const ConvergenceRate pace =
        forecast_.predict(*lanczos_, tolerance / progress_.shown_scale, ksp_->max_it);
    if (system_->operators.wants_review(pace)) review_ = pace;
  }
  return Verdict::proceed;
}

Verdict Stopping::test(const ResidualSums& sums) {
  const Real norm = norm_type() == KSP_NORM_NONE ? 0 : std::sqrt(std::abs(sums.squared_norm));
  const Verdict verdict = test(std::isfinite(sums.rho) ? norm : sums.rho);
  if (verdict != Verdict::proceed) return verdict;

  if (has_collapsed(sums.rho, std::exchange(last_rho_, sums.rho))) return Verdict::restart;
  if (progress_.rho_sign == 0) progress_.rho_sign = std::copysign(1.0, sums.rho);
  if (sums.rho == 0) {
    // With r ≠ 0 this is a singular preconditioner, not a solution.
    end(norm == 0 ? KSP_CONVERGED_ATOL : KSP_DIVERGED_INDEFINITE_PC);
  } else if (sums.rho * progress_.rho_sign < 0) {
    count_steps(1);  // As KSPCG does, count the step that fails.
    end(KSP_DIVERGED_INDEFINITE_PC);
  }
  return finished() ? Verdict::finished : Verdict::proceed;
}

Verdict Stopping::test_if_due(Real expected_norm) {
  if (steps_left() > 0 && (has_own_test(ksp_) || !would_accept(expected_norm)))
    return Verdict::proceed;
  return norm_type() == KSP_NORM_NONE ? test(0) : confirm(unknown, would_accept(expected_norm));
}

Verdict Stopping::confirm(Real recurrence_norm, bool is_predicted) {
  const bool gave_up_steps = iterate_->is_ahead();
  TrueResidual truth(*system_, *iterate_);
  if (!std::isfinite(truth.norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  const bool misled = truth.norm > 1.01 * recurrence_norm;
  const bool has_fallen_behind = truth.norm > (1 + tolerable_drift) * recurrence_norm;
  // At the floor, a program's own test keeps the last word that KSPCG would have left it.
  const bool has_own_word = has_own_test(ksp_) && ksp_->reason > 0;
  if (has_own_word && has_fallen_behind && stop_at_floor(truth)) return Verdict::finished;

  iterate_->show(truth.column());
  if (progress_.reported_step < ksp_->its) {
    report(truth.norm);
  } else if (misled || (would_accept(recurrence_norm) && !would_accept(truth.norm))) {
    ksp_->reason = KSP_CONVERGED_ITERATING;
    ask(truth.norm);
  }
  iterate_->show(nullptr);
  if (ksp_->reason > 0) has_outdated_copy_ = false;
  if (finished() && ksp_->reason != KSP_DIVERGED_ITS) return Verdict::finished;

  const Real drift =
      truth.drift > tolerable_drift && !has_fallen_behind ? truth.tested_drift() : truth.drift;
  const bool drifted = drift > tolerable_drift || has_fallen_behind;
  recurrence_has_met_test_ |= is_predicted && drift > 0.5;
  if (recurrence_has_met_test_ && drifted && !has_own_test(ksp_) && stop_at_floor(truth))
    end(KSP_CONVERGED_HAPPY_BREAKDOWN);
  if (!finished() && drifted && stagnates(truth.norm)) {
    check(PetscInfo(ksp_, "The true residual norm stagnates at %g, above the tolerance\n",
                    truth.norm));
    end(KSP_DIVERGED_BREAKDOWN);
  }
  if (finished()) return Verdict::finished;
  if (drifted) best_.offer(*iterate_, truth.norm);
  if (!drifted && !gave_up_steps) return Verdict::proceed;
  truth.replace_recurrence();
  return Verdict::restart;
}

Real Stopping::height_of(const TrueResidual& truth) {
  return height_above_floor(ksp_, *system_, truth.plain_norm, truth.norm, progress_.guess_size);
}

bool Stopping::stop_at_floor(const TrueResidual& truth) {
  const Real height = height_of(truth);
  // A program's own test would hold a restart all the way down to its tolerance again.
  const bool restarts_gain = truth.norm < best_true_norm_ / 2 && !has_own_test(ksp_);
  if (height <= (restarts_gain ? at_floor : near_floor)) {
    check(PetscInfo(ksp_,
                    "The true residual norm %g misses the tolerance, but is as small as rounding "
                    "allows for this A and x\n",
                    truth.norm));
    is_at_floor_ = true;
  } else if (height > near_floor && has_outdated_copy(*system_)) {
    has_outdated_copy_ = true;
  } else if (height > 0 && !has_own_test(ksp_)) {
    floor_ = 0.3 * truth.norm / height;
  }
  return is_at_floor_;
}

std::optional<Interruption> Stopping::conclude() {
  iterate_->commit();
  const KSPConvergedReason reason = ksp_->reason;
  const bool has_broken =
      reason < 0 && reason != KSP_DIVERGED_ITS && reason != KSP_DIVERGED_PC_FAILED;
  if (has_broken && ksp_->its < last_step() && has_outdated_copy(*system_)) {
    has_outdated_copy_ = true;
    ksp_->reason = KSP_CONVERGED_ITERATING;
  }
  if (ksp_->reason == KSP_CONVERGED_ITERATING)
    return has_outdated_copy_ ? Interruption::outdated_copy : Interruption::review;
  review_.reset();
  // Without a restart, a solve that ends at the floor has no better x behind it.
  const bool may_have_passed =
      is_at_floor_ ? std::isfinite(best_true_norm_) : has_broken || reason == KSP_DIVERGED_ITS;
  if (may_have_passed && best_.exists()) keep_the_better();
  return {};
}

void Stopping::keep_the_better() {
  const auto measure = [&] {
    const TrueResidual truth(*system_, *iterate_);
    return std::pair(truth.norm, is_at_floor_ ? 0 : height_of(truth));
  };
  auto [norm, height] = measure();
  best_.exchange();
  const auto [kept_norm, kept_height] = measure();
  // Far from the floor, the last of so many steps has the least error, whatever its residual.
  const bool is_better =
      !(kept_norm >= norm) && (ksp_->reason != KSP_DIVERGED_ITS || kept_height < in_sight_of_floor);
  if (is_better) {
    ksp_->rnorm = kept_norm;
    height = kept_height;
  } else {
    best_.exchange();
  }
  if (height <= near_floor && !has_own_test(ksp_) && ksp_->reason != KSP_DIVERGED_ITS)
    end(KSP_CONVERGED_HAPPY_BREAKDOWN);
}

bool Stopping::stagnates(Real norm) {
  fruitless_restarts_ = norm < 0.8 * best_true_norm_ ? 0 : fruitless_restarts_ + 1;
  best_true_norm_ = std::min(best_true_norm_, norm);
  return fruitless_restarts_ >= most_fruitless_restarts;
}

Real Stopping::curvature_sign(Real curvature) {
  if (progress_.curvature_sign == 0) progress_.curvature_sign = std::copysign(1.0, curvature);
  return progress_.curvature_sign;
}

void Stopping::end_not_finite() {
  iterate_->commit();
  // PETSc's own choice may raise an error at once.
  const bool may_go_on = ksp_->its > 0 && system_->operators.can_fall_back();
  may_go_on ? end(KSP_DIVERGED_NANORINF) : check(set_reason_for_nan(ksp_));
}

void Stopping::end_indefinite_matrix(bool has_radius) {
  count_steps(1);
  end(stops_on_negative_curvature(ksp_, has_radius) ? converged_on_negative_curvature
                                                    : KSP_DIVERGED_INDEFINITE_MAT);
}

void Stopping::end(KSPConvergedReason reason) { ksp_->reason = reason; }

}  // namespace sstepcg
