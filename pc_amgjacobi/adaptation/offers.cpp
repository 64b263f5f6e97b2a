// The controller's questions: what each move would bring, and so what to do next. None changes
// anything.
#include "pc_amgjacobi/adaptation/controller.hpp"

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
  const std::optional<Real> rate = ledger_.recent.steps_per_digit();
  if (!rate || !is_measured_) return {};
  const Real digits = ledger_.digits_ahead();
  return Outlook{{*rate, step},
                 digits,
                 pace.steps_allowed * digits / ledger_.digits_of_solve(),
                 ledger_.recent.steps * step,
                 waste_};
}

Real Controller::fresh_steps_per_digit(const Prices& prices) const {
  const Real fresh = ledger_.fresh.steps_per_digit().value_or(usual_steps_per_digit);
  // The old values may have been the harder ones, as when a crack heals.
  const bool may_be_easier = age_.has_drifted && !is_hard_when_fresh_ && !prices.has_remedy;
  return may_be_easier ? std::min(fresh, usual_steps_per_digit) : fresh;
}

Offer Controller::offer(Move move, const Prices& prices, const Outlook& now,
                        const ConvergenceRate& pace) const {
  const Price& price = prices.of[move];
  const Evidence evidence{
      now.rate.steps_per_digit, fresh_steps_per_digit(prices),
      lag_.rate_without().value_or(usual_steps_per_digit),
      pace.steps > 0 ? pace.digits + pace.digits_left : ledger_.digits_of_solve(),
      prices.factor_is_exact};
  // A remedy that the job has left must be clearly the better to be taken again, or noise would
  // send it to and fro.
  const std::optional<Real> measured = experience_[move].steps_per_digit;
  const Rate rate{measured ? *measured * (is_remedy(move) ? noise_in_rates : 1)
                           : rule_for(move).expected_rate(evidence),
                  price.work_per_step};
  // Many solves on one matrix can repay smoothed aggregates or a factor, even if none is slow.
  const bool is_wanted = now.rate.steps_per_digit > slow_steps_per_digit ||
                         (move == Move::smoothed_aggregates && pace.steps == 0) ||
                         (move == Move::factor && prices.factor_is_exact);
  // Steps that lagging has cost say nothing against the aggregates, or of the matrix.
  const bool is_offered = lag_.is_on()      ? move == Move::new_products
                          : is_remedy(move) ? is_wanted && !is_frozen_
                                            : move == Move::levels || !age_.is_fresh;
  if (!is_offered ||
      (pace.steps > 0 && pace.steps < steps_of_evidence(move, pace, rate.steps_per_digit)))
    return {};
  const auto regret = [&](const SolveSum& solves) {
    return std::max(solves.steps * prices.work_per_step - solves.digits * rate.work_per_digit(),
                    0.0);
  };
  Offer offer{price.entry + price.look + experience_[move].penalty, rate, regret(ledger_.present)};
  // With a Pmat unlike the matrix, the cause may be one that no remedy reaches. A whole factor of
  // the matrix itself is sure to help.
  const bool is_sure = move == Move::factor && !experience_[move].steps_per_digit;
  offer.is_doubtful = is_remedy(move) && (!prices.factor_is_exact || (waste_ > 0 && !is_sure));
  // A factor outlasts this solve, so part of what this solve costs is taken to lie ahead too.
  if (is_sure && prices.factor_is_exact && !prices.has_remedy && pace.steps > 0)
    offer.prospect = now.evidence + now.least_work_left * (0.5 + pace.other_solves);
  if (move == Move::new_aggregates) {
    // Aggregates outlive the values, and values that are solved with twice are usually solved with
    // many times.
    offer.regret = regret(ledger_.stale) + 6 * offer.regret;
    offer.entry += remedies_.cost;
  }
  // Smoothed aggregates outlive the values too, and cost them no more where they may be rescaled.
  if (move == Move::smoothed_aggregates && may_lag_)
    offer.regret = regret(ledger_.all) + ledger_.work_of_products;
  if (move == Move::levels && !prices.has_levels) offer.regret += regret(ledger_.stale);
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
  if (trial_ && trial_->has_failed) return Action{Action::go_back, trial_->move};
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

Renewal Controller::renewal_for(const NewValues& values, const Prices& prices) const {
  if (!prices.has_levels) return values.needs_no_levels ? Renewal::products : Renewal::anew;
  // Levels first repay their set-up, so that a time step which wavers cannot make them again and
  // again.
  const bool drops_levels =
      values.needs_no_levels && !prices.has_remedy &&
      account_.work - work_at_levels_ > 3 * prices.of[Move::new_aggregates].entry;
  // Where nobody measures the solves, nothing would ever show that the aggregates have become slow.
  if (drops_levels || !values.fits_aggregates || (values.has_drifted && !is_measured_))
    return Renewal::anew;
  const std::optional<Action> action = trial_ ? std::nullopt : next(prices, {});
  if (action && action->move == Move::new_aggregates) return Renewal::anew;
  const bool lags =
      may_lag_ && is_measured_ && !trial_ && !prices.has_remedy &&
      lag_.repays(values.spread, ledger_.present, prices.coarse_matrices / prices.work_per_step);
  return lags ? Renewal::smoother : Renewal::products;
}

bool Controller::keeps_exact_rows(const Prices& prices) const {
  const Real renewal = prices.exact_rows;
  const Real digits = ledger_.digits_of_values();
  const Rate with{ledger_.recent.steps_per_digit().value_or(0), prices.work_per_step};
  // The values may have become easy. Finding out costs a small share of the work since.
  const bool is_old =
      account_.work - remedies_.made_at >
      20 * (ledger_.digits_of_solve() * remedies_.rate_without.work_per_digit() + renewal);
  return !is_old && repays_renewal(renewal, digits, with, remedies_.rate_without);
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

}  // namespace sstepcg
