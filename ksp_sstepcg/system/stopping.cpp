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
                   const Progress& from)
    : ksp_(ksp),
      system_(&system),
      iterate_(&iterate),
      lanczos_(&lanczos),
      first_norm_(from.first_norm),
      best_(ksp),
      rho_sign_(from.rho_sign),
      curvature_sign_(from.curvature_sign) {
  ksp->its = from.steps;
  ksp->reason = KSP_CONVERGED_ITERATING;
  // A custom test may never set it.
  ksp->ttol = from.tolerance;
  if (from.steps > 0) ksp->rnorm0 = from.first_norm;
  if (ksp->guess_zero || norm_type() == KSP_NORM_NONE) return;
  with_entries(system.work.space(), ksp->vec_sol, Access::read, [&](Scalar* guess) {
    const int offset = system.sums.dot(guess, guess);
    guess_size_ = std::real(system.sums.collect()[offset]);
  });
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
  const Traps traps = Traps::as_given();
  check(KSPLogResidualHistory(ksp_, norm));
  // Unasked, it would still make a DM, and the first of those takes a millisecond.
  if (ksp_->err_hist) check(KSPLogErrorHistory(ksp_));
  ksp_->rnorm = norm;
  check(KSPMonitor(ksp_, ksp_->its, norm));
  ask(norm);
}

void Stopping::ask(Real norm) {
  ksp_->rnorm = norm;
  const Traps traps = Traps::as_given();
  check(ksp_->converged(ksp_, ksp_->its, norm, &ksp_->reason, ksp_->cnvP));
  if (ksp_->reason == KSP_CONVERGED_ITERATING && ksp_->its >= last_step())
    ksp_->reason = KSP_DIVERGED_ITS;
}

Verdict Stopping::test(Real norm) {
  if (!std::isfinite(norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  if (reported_step_ == ksp_->its) return Verdict::proceed;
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
  if (ksp_->its == 0) first_norm_ = norm;
  if (ksp_->its == 0 || norm_type() == KSP_NORM_NONE) return Verdict::proceed;
  best_.watch(*iterate_, norm, first_norm_);
  // Deep in a solve, rounding can stall the recurrence short of a tolerance that is out of reach.
  if (norm < norm_at_last_gain_ / 10)
    std::tie(last_gain_, norm_at_last_gain_) = std::pair(ksp_->its, norm);
  if (norm_at_last_gain_ < 1e-9 * first_norm_ && ksp_->its > 2 * last_gain_ + 20 &&
      ksp_->ttol > 0) {
    last_gain_ = ksp_->its;
    recurrence_has_met_test_ = true;
    return confirm(norm);
  }
  const Pace pace = pace_of(ksp_, ksp_->its, first_norm_, norm, ksp_->ttol);
  if (system_->operators.want_renewal(pace, [&](int steps) { return lanczos_->condition(steps); }))
    interruption_ = Interruption::new_cycle;
  return finished() ? Verdict::finished : Verdict::proceed;
}

Verdict Stopping::test(const ResidualSums& sums) {
  const Real norm = norm_type() == KSP_NORM_NONE ? 0 : std::sqrt(std::abs(sums.squared_norm));
  const Verdict verdict = test(std::isfinite(sums.rho) ? norm : sums.rho);
  if (verdict != Verdict::proceed) return verdict;

  if (has_collapsed(sums.rho, std::exchange(last_rho_, sums.rho))) return Verdict::restart;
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
  if (reported_step_ < ksp_->its) {
    report(truth.norm);
  } else if (misled || (would_accept(recurrence_norm) && !would_accept(truth.norm))) {
    ksp_->reason = KSP_CONVERGED_ITERATING;
    ask(truth.norm);
  }
  iterate_->show(nullptr);
  if (ksp_->reason > 0) interruption_.reset();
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
  return height_above_floor(ksp_, *system_, truth.plain_norm, truth.norm, guess_size_);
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
    interruption_ = Interruption::outdated_copy;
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
    interruption_ = Interruption::outdated_copy;
    ksp_->reason = KSP_CONVERGED_ITERATING;
  }
  if (ksp_->reason == KSP_CONVERGED_ITERATING) {
    rho_sign_ = curvature_sign_ = last_rho_ = 0;
    return std::exchange(interruption_, {});
  }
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
