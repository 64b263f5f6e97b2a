#include "pc_amgjacobi/adaptation/controller.hpp"

#include <algorithm>
#include <utility>

namespace sstepcg {
namespace {

bool is_remedy(Move move) { return rule_for(move).is_remedy; }

Real steps_of_evidence(Move move, const ConvergenceRate& pace, Real expected_steps_per_digit) {
  const Real fixed = rule_for(move).steps_of_evidence;
  return fixed > 0 ? fixed : 1 + expected_steps_per_digit * (pace.digits + pace.digits_left);
}

}  // namespace

std::optional<Outlook> Controller::outlook(const Prices& prices,
                                           const ConvergenceRate& pace) const {
  const Real step = prices.work_per_step;
  if (pace.steps > 0) {
    return Outlook{{pace.steps_to_go / pace.digits_left, step},
                   pace.digits_left,
                   pace.steps_allowed,
                   pace.steps * step,
                   waste_,
                   pace.fewest_steps_to_go * step};
  }
  const std::optional<Real> rate = recent_.steps_per_digit();
  if (!rate || !is_measured_) return {};
  // New values are expected to serve as many solves as the last ones did.
  const Real digits = std::max(digits_of_solve_, digits_of_last_values_ - digits_of_values_);
  return Outlook{{*rate, step},
                 digits,
                 pace.steps_allowed * digits / digits_of_solve_,
                 recent_.steps * step,
                 waste_};
}

Real Controller::fresh_steps_per_digit(const Prices& prices) const {
  const Real fresh = fresh_.steps_per_digit().value_or(usual_steps_per_digit);
  // The old values may have been the harder ones, as when a crack heals.
  const bool may_be_easier = has_drifted_ && !is_hard_when_fresh_ && !prices.has_remedy;
  return may_be_easier ? std::min(fresh, usual_steps_per_digit) : fresh;
}

Offer Controller::offer(Move move, const Prices& prices, const Outlook& now,
                        const ConvergenceRate& pace) const {
  const Price& price = prices.of[move];
  const Evidence evidence{now.rate.steps_per_digit, fresh_steps_per_digit(prices),
                          lag_.rate_without().value_or(usual_steps_per_digit),
                          prices.factor_is_exact};
  const Rate rate{
      experience_[move].steps_per_digit.value_or(rule_for(move).expected_rate(evidence)),
      price.work_per_step};
  // Many solves on one matrix can repay smoothed aggregates, even if none is slow.
  const bool is_wanted = now.rate.steps_per_digit > slow_steps_per_digit ||
                         (move == Move::smoothed_aggregates && pace.steps == 0);
  // Steps that lagging has cost say nothing against the aggregates, or of the matrix.
  const bool is_offered = lag_.is_on()      ? move == Move::new_products
                          : is_remedy(move) ? is_wanted && !is_frozen_
                                            : move == Move::levels || !aggregates_are_fresh_;
  if (!is_offered ||
      (pace.steps > 0 && pace.steps < steps_of_evidence(move, pace, rate.steps_per_digit)))
    return {};
  const auto regret = [&](const SolveSum& solves) {
    return std::max(solves.steps * prices.work_per_step - solves.digits * rate.work_per_digit(),
                    0.0);
  };
  Offer offer{price.entry + price.look + experience_[move].penalty, rate, regret(present_)};
  // With a Pmat unlike the matrix, the cause may be one that no remedy reaches. A whole factor of
  // the matrix itself is sure to help.
  const bool is_sure = move == Move::factor && !experience_[move].steps_per_digit;
  offer.is_doubtful = is_remedy(move) && (!prices.factor_is_exact || (waste_ > 0 && !is_sure));
  if (move == Move::new_aggregates) {
    // Aggregates outlive the values, and values that are solved with twice are usually solved with
    // many times.
    offer.regret = regret(stale_) + 6 * offer.regret;
    offer.entry += work_of_remedies_;
  }
  // Smoothed aggregates outlive the values too, and cost them no more where they may be rescaled.
  if (move == Move::smoothed_aggregates && may_lag_)
    offer.regret = regret(whole_plan_) + work_of_products_;
  if (move == Move::levels && !prices.has_levels) offer.regret += regret(stale_);
  // A restart gives up the Krylov space, which only a far better plan makes up for.
  if (move == Move::levels || move == Move::diagonal)
    offer.entry += pace.steps * prices.work_per_step / 2;
  return offer;
}

// Forecasts grow with the steps behind them. So a move is undone only if even the hopeful one is
// bad, and kept only once the cautious one rests on as many steps as that of the plan before.
std::optional<Action> Controller::check_trial(const Outlook& now,
                                              const ConvergenceRate& pace) const {
  const Trial& trial = *trial_;
  if (pace.steps < 8) return {};
  Outlook at_best = now;
  at_best.rate.steps_per_digit = pace.fewest_steps_to_go / pace.digits_left;
  const bool may_go_back = trial.move != Move::new_aggregates &&
                           now.evidence >= trial.steps * trial.before.work_per_step;
  if (may_go_back && !has_helped(at_best, trial.before)) return Action{Action::go_back, trial.move};
  const bool is_ripe = pace.steps >= trial.steps && !trial.needs_solve;
  // A trial that neither forecast decides must not hold up other moves for ever.
  if (is_ripe && (has_helped(now, trial.before) || pace.steps >= 4 * trial.steps))
    return Action{Action::keep, trial.move};
  return {};
}

std::optional<Action> Controller::next(const Prices& prices, const ConvergenceRate& pace) const {
  if (must_go_back()) return Action{Action::go_back, trial_->move};
  const std::optional<Outlook> now = outlook(prices, pace);
  if (!now) return {};
  if (trial_) return check_trial(*now, pace);
  // No move can be checked in fewer steps.
  if (pace.steps_allowed < 16) return {};
  ByMove<Offer> offers;
  for (const Move move : all_moves) offers[move] = offer(move, prices, *now, pace);
  const std::optional<Move> move = choose_move(*now, offers);
  if (!move) return {};
  return Action{prices.of[*move].look > 0 ? Action::look : Action::make, *move};
}

Renewal Controller::renewal_for(const NewValues& values, const Prices& prices, Real products,
                                bool may_lag) const {
  if (!prices.has_levels) return values.suits_diagonal ? Renewal::products : Renewal::anew;
  // Levels first repay their set-up, so that a time step which wavers cannot make them again and
  // again.
  const bool drops_levels =
      values.suits_diagonal && !prices.has_remedy &&
      account_.work - work_at_levels_ > 3 * prices.of[Move::new_aggregates].entry;
  // Where nobody measures the solves, nothing would ever show that the aggregates have become slow.
  if (drops_levels || !values.fits_aggregates || (values.has_drifted && !is_measured_))
    return Renewal::anew;
  const std::optional<Action> action = trial_ ? std::nullopt : next(prices, {});
  if (action && action->move == Move::new_aggregates) return Renewal::anew;
  const bool lags = may_lag && is_measured_ && !trial_ && !prices.has_remedy &&
                    lag_.repays(values.spread, present_, products / prices.work_per_step);
  return lags ? Renewal::smoother : Renewal::products;
}

bool Controller::keeps_exact_rows(Real renewal, const Prices& prices) const {
  const Real digits = std::max(digits_of_values_, digits_of_solve_);
  const Rate with{recent_.steps_per_digit().value_or(0), prices.work_per_step};
  // The values may have become easy. Finding out costs a small share of the work since.
  const bool is_old = account_.work - work_at_remedies_ >
                      20 * (digits_of_solve_ * without_remedies_.work_per_digit() + renewal);
  return !is_old && repays_renewal(renewal, digits, with, without_remedies_);
}

void Controller::start(Real work) {
  if (trial_) close_trial(Fate::dropped_with_matrix);
  Account account = std::move(account_);
  *this = Controller();
  account_ = std::move(account);
  ++account_.set_ups;
  spend(work);
}

void Controller::take_new_values(const NewValues& values, Renewal renewal, Real work, Real products,
                                 bool may_lag) {
  const bool lags = renewal == Renewal::smoother;
  lag_.take_new_values(lags ? std::optional(values.spread) : std::nullopt, present_);
  account_.lagged += lags ? 1 : 0;
  // The trial's plan before is gone, but the ordinary cycle is always on offer.
  if (trial_ && trial_->move != Move::new_aggregates) close_trial(Fate::kept);
  ++account_.new_values;
  may_lag_ = may_lag;
  work_of_products_ += lags ? 0 : products;
  spend(work + (lags ? 0 : products));
  has_drifted_ = values.has_drifted;
  plan_is_fresh_ = aggregates_are_fresh_ = is_frozen_ = false;
  if (digits_of_values_ > 0) digits_of_last_values_ = std::exchange(digits_of_values_, 0);
  present_ = {};
  waste_ = 0;
}

void Controller::catch_up(const Prices& before, const ConvergenceRate& pace, std::string reason) {
  if (reason.empty()) lag_.learn_from_failure();
  account_.add(Move::new_products,
               reason.empty() ? reason_for_move(before, pace) : std::move(reason), Fate::kept);
  end_attempt(before, pace);
  spend(before.of[Move::new_products].entry);
  lag_.end();
  present_ = recent_ = {};
  --account_.lagged;
}

void Controller::start_anew(const Prices& before, bool has_levels, std::string reason) {
  if (before.has_levels && has_levels)
    return make(Move::new_aggregates, before, {}, std::move(reason));
  ++account_.set_ups;
  if (before.has_levels != has_levels) {
    make(has_levels ? Move::levels : Move::diagonal, before, {},
         has_levels ? "the diagonal alone no longer suits the matrix"
                    : "a mass term rules, or no levels could help");
  }
  experience_ = {};
  work_at_levels_ = account_.work;
  aggregates_are_fresh_ = true;
  has_drifted_ = false;
}

void Controller::distrust(const Prices& before, const ConvergenceRate& pace) {
  make(before.has_levels ? Move::new_aggregates : Move::levels, before, pace,
       "the true residual cast doubt on the answer");
  aggregates_are_fresh_ = true;
  experience_[Move::diagonal].penalty = HUGE_VAL;
}

void Controller::end_attempt(const Prices& prices, const ConvergenceRate& pace) {
  account_.steps += static_cast<long>(pace.steps);
  spend(pace.steps * prices.work_per_step);
  digits_of_values_ += std::max(pace.digits, 0.0);
}

void Controller::end_solve(const Prices& prices, const ConvergenceRate& pace, Ending ending) {
  ++account_.solves;
  end_attempt(prices, pace);
  is_measured_ = ending == Ending::met_tolerance || ending == Ending::at_floor;
  // The remedy that was dropped was not to blame.
  if (ending == Ending::failed) is_frozen_ = false;
  if (ending == Ending::at_floor && trial_ && !trial_->has_failed) keep();
  if (ending != Ending::met_tolerance || pace.steps == 0) return;
  digits_of_solve_ = std::max({pace.digits, pace.digits_of_solve, 0.1});
  digits_of_values_ = std::max(digits_of_values_, digits_of_solve_);
  if (!lag_.is_on()) (plan_is_fresh_ ? fresh_ : stale_).add(pace);
  whole_plan_.add(pace);
  // Short solves are pooled until they give a rate.
  if (present_.steps == 0 && recent_.steps_per_digit()) recent_ = {};
  present_.add(pace);
  recent_.add(pace);
  if (!lag_.is_on()) lag_.set_rate_without(recent_.steps_per_digit());
  if (!trial_) return;

  trial_->since.add(pace);
  const std::optional<Real> rate = trial_->since.steps_per_digit();
  if (!rate) return;
  const Outlook after{{*rate, prices.work_per_step}};
  if (has_helped(after, trial_->before)) return keep();
  if (trial_->move != Move::new_aggregates) {
    trial_->has_failed = true;
    return;
  }
  // New aggregates are what a solver with no history would have, so they stay.
  is_hard_when_fresh_ = true;
  penalise(trial_->move, trial_->entry / 2);
  close_trial(Fate::kept_though_no_better);
}

void Controller::penalise(Move move, Real waste) {
  experience_[move].penalty = 2 * experience_[move].penalty + waste;
}

void Controller::look_at(Move move, Real work, bool is_fruitless) {
  spend(work);
  if (is_fruitless) penalise(move, work);
}

std::string Controller::reason_for_move(const Prices& prices, const ConvergenceRate& pace) const {
  if (pace.steps > 0) {
    return "after " + rounded_text(pace.steps) + " iterations " +
           rounded_text(std::round(pace.steps_to_go)) + " more were predicted";
  }
  const std::optional<Outlook> now = outlook(prices, pace);
  return "earlier solves took " + rounded_text(now ? now->rate.steps_per_digit : 0) +
         " iterations a digit";
}

void Controller::make(Move move, const Prices& before, const ConvergenceRate& pace,
                      std::string reason) {
  if (trial_) close_trial(Fate::kept);
  std::optional<Outlook> now = outlook(before, pace);
  const bool is_checked = now && reason.empty();
  const Real entry = std::isfinite(before.of[move].entry) ? before.of[move].entry : 0;
  account_.add(move, reason.empty() ? reason_for_move(before, pace) : std::move(reason),
               is_checked ? Fate::on_trial : Fate::kept);
  end_attempt(before, pace);
  spend(entry);
  if (is_checked) {
    // With a Pmat unlike the matrix, every plan starts quickly and then slows down. A forecast
    // would favour whichever is newer, so both are measured, and the gain must be clear.
    const bool needs_solve = !before.factor_is_exact;
    if (needs_solve && pace.steps > 0) now->rate.steps_per_digit = pace.steps / pace.digits;
    if (needs_solve) now->rate.work_per_step /= noise_in_rates;
    trial_ = {move, now->rate, std::clamp(pace.steps, 8.0, 32.0), entry, needs_solve};
  }
  if (move == Move::levels && !before.has_levels) work_at_levels_ = HUGE_VAL;
  if (move == Move::new_aggregates) {
    for (const Move other : all_moves) experience_[other].steps_per_digit.reset();
    aggregates_are_fresh_ = true;
    has_drifted_ = false;
    lag_.end();
  } else if (is_remedy(move) && now && !before.has_remedy) {
    without_remedies_ = now->rate;
    work_at_remedies_ = account_.work;
    experience_[Move::levels].steps_per_digit = now->rate.steps_per_digit;
  }
  if (move != Move::smoothed_aggregates)
    work_of_remedies_ = is_remedy(move) ? work_of_remedies_ + entry : 0;
  if (move == Move::new_aggregates || move == Move::smoothed_aggregates || move == Move::candidates)
    ++account_.set_ups;
  forget_rates();
}

void Controller::fail(Move move, const Prices& prices, const ConvergenceRate& pace,
                      const std::string& cause) {
  account_.add(move, reason_for_move(prices, pace), Fate::not_made, cause);
  penalise(move, prices.of[move].entry + prices.of[move].look);
}

void Controller::keep() {
  experience_[trial_->move].penalty = 0;
  close_trial(Fate::kept);
}

void Controller::go_back(const Prices& prices, const ConvergenceRate& pace) {
  const Trial trial = *trial_;
  experience_[trial.move].steps_per_digit =
      pace.steps > 0 ? pace.steps_to_go / pace.digits_left : trial.since.steps_per_digit();
  const Real waste = trial.entry + (trial.since.steps + pace.steps) * prices.work_per_step;
  penalise(trial.move, waste);
  waste_ += waste;
  if (is_remedy(trial.move) && trial.move != Move::smoothed_aggregates)
    work_of_remedies_ -= trial.entry;
  end_attempt(prices, pace);
  close_trial(Fate::undone, "as it was no quicker");
  forget_rates();
}

void Controller::drop_remedies(const std::string& reason, bool for_good) {
  if (trial_) close_trial(Fate::undone);
  account_.add(Move::levels, reason, Fate::kept);
  experience_[Move::levels].steps_per_digit.reset();
  work_of_remedies_ = 0;
  is_frozen_ = for_good;
  forget_rates();
}

void Controller::close_trial(Fate fate, const std::string& cause) {
  account_.settle(fate, cause);
  trial_.reset();
}

void Controller::forget_rates() {
  whole_plan_ = fresh_ = stale_ = present_ = recent_ = {};
  work_of_products_ = 0;
  plan_is_fresh_ = true;
  lag_.set_rate_without({});
}

}  // namespace sstepcg
