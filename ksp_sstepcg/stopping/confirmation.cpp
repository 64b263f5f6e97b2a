#include "ksp_sstepcg/stopping/confirmation.hpp"

namespace sstepcg {
namespace {

/// A smaller drift is left alone, because replacing the residual costs the Krylov space.
constexpr Real tolerable_drift = 0.1;
constexpr int most_fruitless_restarts = 5;
/// Heights above the floor of rounding. The best x in doubles is at about a half.
constexpr Real at_floor = 2;
/// Long rows, and operators that take several stages, round more.
constexpr Real near_floor = 32;
constexpr Real in_sight_of_floor = 1e4;

}  // namespace

Confirmation::Confirmation(KSP ksp, System& system, Iterate& iterate, UserTest& test,
                           Real guess_size)
    : ksp_(ksp),
      system_(&system),
      iterate_(&iterate),
      test_(&test),
      guess_size_(guess_size),
      best_(ksp, system.work.space()) {}

Verdict Confirmation::confirm(Real recurrence_norm) {
  recurrence_has_met_test_ = true;
  return judge(recurrence_norm, false);
}

Verdict Confirmation::confirm_update(bool is_predicted) { return judge(HUGE_VAL, is_predicted); }

bool Confirmation::has_stalled(Real norm, Real first_norm) {
  best_.watch(*iterate_, norm, first_norm);
  // Deep in a solve, rounding can stall the recurrence short of a tolerance that is out of reach.
  if (norm < norm_at_last_gain_ / 10)
    std::tie(last_gain_, norm_at_last_gain_) = std::pair(ksp_->its, norm);
  if (!(norm_at_last_gain_ < deep_in_solve * first_norm && ksp_->its > 2 * last_gain_ + 20 &&
        ksp_->ttol > 0))
    return false;
  last_gain_ = ksp_->its;
  return true;
}

void Confirmation::end_not_finite() {
  iterate_->commit();
  // PETSc's own way may raise an error at once.
  if (ksp_->its == 0 || !system_->operators.can_fall_back()) return test_->end_not_finite();
  ksp_->reason = KSP_DIVERGED_NANORINF;
}

Verdict Confirmation::judge(Real recurrence_norm, bool is_predicted) {
  const bool gave_up_steps = iterate_->is_ahead();
  TrueResidual truth(ksp_, *system_, *iterate_);
  if (!std::isfinite(truth.norm)) {
    end_not_finite();
    return Verdict::finished;
  }
  const bool misled = truth.norm > 1.01 * recurrence_norm;
  const bool has_fallen_behind = truth.norm > (1 + tolerable_drift) * recurrence_norm;
  // At the floor, a program's own test keeps the last word that KSPCG would have left it.
  const bool has_own_word = has_own_test(ksp_) && ksp_->reason > 0;
  if (has_own_word && has_fallen_behind && stop_at_floor(truth)) return Verdict::finished;

  // A last monitor, or a program's own test, may read x itself.
  if (has_own_test(ksp_) || test_->would_accept(truth.norm)) iterate_->commit();
  iterate_->show(truth.column());
  if (!test_->has_reported_step()) {
    test_->report(truth.norm);
  } else if (misled || (test_->would_accept(recurrence_norm) && !test_->would_accept(truth.norm))) {
    ksp_->reason = KSP_CONVERGED_ITERATING;
    test_->ask(truth.norm);
  }
  iterate_->show(nullptr);
  if (ksp_->reason > 0) interruption_.reset();
  if (ksp_->reason == KSP_CONVERGED_RTOL || ksp_->reason == KSP_CONVERGED_ATOL)
    confirm_cheap_plan(truth);
  if (is_over() && ksp_->reason != KSP_DIVERGED_ITS) return Verdict::finished;

  const Real drift =
      truth.drift > tolerable_drift && !has_fallen_behind ? truth.tested_drift() : truth.drift;
  const bool drifted = drift > tolerable_drift || has_fallen_behind;
  recurrence_has_met_test_ |= is_predicted && drift > 0.5;
  if (recurrence_has_met_test_ && drifted && !has_own_test(ksp_) && stop_at_floor(truth))
    ksp_->reason = KSP_CONVERGED_HAPPY_BREAKDOWN;
  if (!is_over() && drifted && stagnates(truth.norm)) {
    check(PetscInfo(ksp_, "The true residual norm stagnates at %g, above the tolerance\n",
                    truth.norm));
    ksp_->reason = KSP_DIVERGED_BREAKDOWN;
  }
  if (is_over()) return Verdict::finished;
  if (drifted) best_.offer(*iterate_, truth.norm);
  if (!drifted && !gave_up_steps) return Verdict::proceed;
  truth.replace_recurrence();
  return Verdict::restart;
}

void Confirmation::confirm_cheap_plan(TrueResidual& truth) {
  if (!(truth.size_of_x > 0 && truth.size_of_b > 0)) return;
  if (!has_preconditioned_norm(ksp_)) return demand_small_correction(truth);
  if (!system_->operators.doubts({truth.plain_norm / truth.size_of_b, truth.norm / truth.size_of_x,
                                  ksp_->ttol / truth.size_of_x}))
    return;
  const bool has_steps = ksp_->its < test_->last_step();
  ksp_->reason = has_steps ? KSP_CONVERGED_ITERATING : KSP_DIVERGED_ITS;
  if (has_steps) interruption_ = Interruption::doubt;
}

// The plain residual cannot see a mode of low energy. New levels solve it along the way, but stale
// ones need not. They are within a bound of new ones, so Br still shows it, and a few steps mend
// it.
void Confirmation::demand_small_correction(TrueResidual& truth) {
  constexpr Real allowance = 5;
  constexpr Real gain_of_step = 5;
  constexpr Real most_tightening = 1e-4;
  constexpr Index spare_steps = 20;
  const Real tolerance = std::max(ksp_->rtol * ksp_->rnorm0, ksp_->abstol);
  if (ksp_->ttol < most_tightening * tolerance || test_->last_step() - ksp_->its < spare_steps)
    return;
  const Real correction =
      !correction_ || correction_->first + 1 < ksp_->its
          ? truth.preconditioned_norm()
          : correction_->second / (correction_->first < ksp_->its ? gain_of_step : 1);
  const Real allowed = allowance * tolerance / truth.size_of_b * truth.size_of_x;
  if (!(correction > allowed)) return;
  ksp_->ttol = truth.norm * std::clamp(allowed / correction, 0.01, 0.5);
  ksp_->reason = KSP_CONVERGED_ITERATING;
}

bool Confirmation::stop_at_floor(const TrueResidual& truth) {
  // A mode of very low energy lifts the floor of a multigrid's norm long before the plain residual
  // has reached its own. While that differs from the recurrence by rounding alone, x is KSPCG's.
  const bool has_met_tolerance = system_->operators.has_multigrid() &&
                                 has_preconditioned_norm(ksp_) && test_->target() <= ksp_->ttol;
  const Real share = has_met_tolerance ? std::min(truth.drift, 1.0) * at_floor / near_floor : 1;
  const Real height =
      height_above_floor(ksp_, *system_, share * truth.plain_norm, truth.norm, guess_size_);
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
    test_->set_attainable_norm(0.3 * truth.norm / height);
  }
  return is_at_floor_;
}

void Confirmation::conclude() {
  iterate_->commit();
  const KSPConvergedReason reason = ksp_->reason;
  const bool has_broken =
      reason < 0 && reason != KSP_DIVERGED_ITS && reason != KSP_DIVERGED_PC_FAILED;
  if (has_broken && ksp_->its < test_->last_step() && has_outdated_copy(*system_)) {
    interruption_ = Interruption::outdated_copy;
    ksp_->reason = KSP_CONVERGED_ITERATING;
    // From the x to which the wrong matrix has led, the next attempt would diverge at once.
    if (reason == KSP_DIVERGED_DTOL || reason == KSP_DIVERGED_NANORINF)
      check(VecSet(ksp_->vec_sol, 0));
  }
  if (ksp_->reason == KSP_CONVERGED_ITERATING) return;
  // Without a restart or a steep rise, a solve that ends at the floor has no better x behind it.
  const bool may_have_passed =
      is_at_floor_ ? best_.is_settled() : has_broken || reason == KSP_DIVERGED_ITS;
  if (may_have_passed && best_.exists()) keep_the_better();
}

void Confirmation::keep_the_better() {
  const auto measure = [&] {
    const TrueResidual truth(ksp_, *system_, *iterate_);
    iterate_->commit();
    return std::pair(truth.norm, is_at_floor_ ? 0
                                              : height_above_floor(ksp_, *system_, truth.plain_norm,
                                                                   truth.norm, guess_size_));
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
    ksp_->reason = KSP_CONVERGED_HAPPY_BREAKDOWN;
}

bool Confirmation::stagnates(Real norm) {
  fruitless_restarts_ = norm < 0.8 * best_true_norm_ ? 0 : fruitless_restarts_ + 1;
  best_true_norm_ = std::min(best_true_norm_, norm);
  return fruitless_restarts_ >= most_fruitless_restarts;
}

}  // namespace sstepcg
