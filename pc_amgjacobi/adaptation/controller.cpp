#include "pc_amgjacobi/adaptation/controller.hpp"

#include "pc_amgjacobi/adaptation/optional_work.hpp"

namespace sstepcg {
namespace {

constexpr const char* outgrown = "couplings had changed too much for the old ones";

}  // namespace

void Controller::start(Real work) {
  account_.settle(Fate::dropped_with_matrix);
  Account account = std::move(account_);
  *this = Controller(*plant_);
  account_ = std::move(account);
  ++account_.set_ups;
  account_.work += work;
}

bool Controller::take_new_values(bool may_lag) {
  if (trial_ && trial_->has_failed) go_back({});
  Prices before = plant_->prices();
  const bool exact_rows_pay = keeps_exact_rows(before);
  // Galerkin products are due anyway.
  before.of[Move::new_aggregates].entry -= before.finest_level + before.coarse_matrices;
  may_lag_ = may_lag;
  std::optional<NewValues> values;
  Renewal renewal = Renewal::anew;
  const bool is_refreshed = plant_->refresh([&](const NewValues& seen) {
    values = seen;
    return renewal = renewal_for(seen, before);
  });
  if (!values) return false;

  const bool lags = renewal == Renewal::smoother;
  const Real products = lags ? 0 : before.coarse_matrices;
  lag_.take_new_values(lags ? std::optional(values->spread) : std::nullopt, ledger_.present);
  ++account_.new_values;
  account_.lagged += lags ? 1 : 0;
  account_.work += before.finest_level + products;
  ledger_.work_of_products += products;
  ledger_.begin_values();
  // The trial's plan before is gone, but the ordinary cycle is always on offer.
  if (trial_ && trial_->move != Move::new_aggregates) close_trial(Fate::kept);
  age_ = {false, values->has_drifted};
  is_frozen_ = false;
  waste_ = 0;
  if (!is_refreshed) {
    const bool was_chosen = renewal == Renewal::anew && values->fits_aggregates;
    set_up_anew(Levels::if_needed, before, {}, was_chosen ? "" : outgrown);
    // The set-up's own measurement has refused the diagonal.
    if (values->needs_no_levels && plant_->prices().has_levels) work_at_levels_ = HUGE_VAL;
  } else if (before.exact_rows > 0) {
    renew_exact_rows(before, exact_rows_pay);
  }
  return true;
}

void Controller::renew_exact_rows(const Prices& before, bool pays) {
  if (!pays) return drop_remedies("factoring the new values might not pay", false);
  try {
    plant_->make(before.plan);
    plant_->keep();
    account_.work += before.exact_rows;
  } catch (const MoveFailure& failure) {
    drop_remedies("the factor for the new values was not made, " + failure.cause, true);
  }
}

bool Controller::carry_out(Action action, const ConvergenceRate& pace) {
  switch (action.kind) {
    case Action::make: return demand(action.move, pace, {});
    case Action::go_back: go_back(pace); return true;
    case Action::keep: keep(); return false;
    case Action::look: break;
  }
  const Prices before = plant_->prices();
  const Real work = before.of[action.move].look;
  try {
    if (!plant_->look_at(action.move)) penalise(action.move, work);
    account_.work += work;
  } catch (const MoveFailure& failure) {
    note_failure(action.move, before, pace, failure.cause);
  }
  return false;
}

bool Controller::demand(Move move, const ConvergenceRate& pace, const std::string& reason) {
  const Prices before = plant_->prices();
  if (move == Move::new_products) {
    catch_up(before, pace, reason);
    return true;
  }
  try {
    account_.set_ups += plant_->make(move) ? 1 : 0;
  } catch (const MoveFailure& failure) {
    note_failure(move, before, pace, failure.cause);
    return false;
  }
  // The diagonal has proved too slow, or may not be used.
  if (!before.has_levels && move == Move::levels) work_at_levels_ = HUGE_VAL;
  record(move, before, pace, reason);
  return true;
}

void Controller::catch_up(const Prices& before, const ConvergenceRate& pace,
                          const std::string& reason) {
  const bool is_refreshed = plant_->refresh([](const NewValues& values) {
    return values.fits_aggregates ? Renewal::products : Renewal::anew;
  });
  if (reason.empty()) lag_.learn_from_failure();
  account_.add(Move::new_products, reason.empty() ? reason_for_move(before, pace) : reason,
               Fate::kept);
  count(before, pace);
  account_.work += before.of[Move::new_products].entry;
  --account_.lagged;
  lag_.end();
  ledger_.present = ledger_.recent = {};
  if (!is_refreshed) set_up_anew(Levels::always, before, {}, outgrown);
}

void Controller::set_up_anew(Levels levels, const Prices& before, const ConvergenceRate& pace,
                             const std::string& reason) {
  plant_->set_up(levels);
  ++account_.set_ups;
  const bool has_levels = plant_->prices().has_levels;
  if (before.has_levels && has_levels) return record(Move::new_aggregates, before, pace, reason);
  if (before.has_levels != has_levels) {
    record(plant_->prices().plan, before, pace,
           levels == Levels::always ? reason
           : has_levels             ? "the new values need them"
                                    : "it is cheaper than levels on the new values");
  }
  experience_ = {};
  work_at_levels_ = levels == Levels::always ? HUGE_VAL : account_.work;
  age_ = {};
}

void Controller::distrust(const ConvergenceRate& pace) {
  set_up_anew(Levels::always, plant_->prices(), pace, "the true residual cast doubt on the answer");
  experience_[Move::diagonal].penalty = HUGE_VAL;
}

bool Controller::fall_back(const ConvergenceRate& pace) {
  if (lag_.is_on()) return demand(Move::new_products, pace, "the solve failed without them");
  end_attempt(pace);
  if (trial_ && trial_->move != Move::new_aggregates) plant_->go_back();
  if (trial_) close_trial(Fate::undone);
  try {
    if (plant_->prices().plan != Move::levels) plant_->make(Move::levels);
  } catch (const MoveFailure&) {
    return false;
  }
  plant_->keep();
  drop_remedies("the solve failed without it", true);
  return true;
}

// A move with no reason is the controller's own choice, and goes on trial.
void Controller::record(Move move, const Prices& before, const ConvergenceRate& pace,
                        const std::string& reason) {
  account_.settle(Fate::kept);
  trial_.reset();
  std::optional<Outlook> now = outlook(before, pace);
  const Real entry = std::isfinite(before.of[move].entry) ? before.of[move].entry : 0;
  if (now && reason.empty()) {
    // With a Pmat unlike the matrix, every plan starts quickly and then slows down. A forecast
    // would favour whichever is newer, so both are measured, and the gain must be clear.
    const bool needs_solve = !before.factor_is_exact;
    if (needs_solve && pace.steps > 0) now->rate.steps_per_digit = pace.steps / pace.digits;
    if (needs_solve) now->rate.work_per_step /= noise_in_rates;
    trial_ = {move, now->rate, std::clamp(pace.steps, 8.0, 32.0), entry, needs_solve};
  } else {
    plant_->keep();
  }
  account_.add(move, reason.empty() ? reason_for_move(before, pace) : reason,
               trial_ ? Fate::on_trial : Fate::kept);
  count(before, pace);
  account_.work += entry;

  if (now) experience_[before.plan].steps_per_digit = now->rate.steps_per_digit;
  const bool is_remedy = rule_for(move).is_remedy;
  if (is_remedy && now && !before.has_remedy)
    remedies_ = {now->rate, remedies_.cost, account_.work};
  if (move != Move::smoothed_aggregates) remedies_.cost = is_remedy ? remedies_.cost + entry : 0;
  if (move == Move::new_aggregates) {
    for (const Move other : all_moves) experience_[other].steps_per_digit.reset();
    age_ = {};
    lag_.end();
  }
  begin_plan();
}

void Controller::keep() {
  experience_[trial_->move].penalty = 0;
  close_trial(Fate::kept);
}

void Controller::go_back(const ConvergenceRate& pace) {
  const Prices prices = plant_->prices();
  const Trial trial = *trial_;
  plant_->go_back();
  experience_[trial.move].steps_per_digit =
      pace.steps > 0 ? pace.steps_to_go / pace.digits_left : trial.since.steps_per_digit();
  const Real waste = trial.entry + (trial.since.steps + pace.steps) * prices.work_per_step;
  penalise(trial.move, waste);
  waste_ += waste;
  if (rule_for(trial.move).is_remedy && trial.move != Move::smoothed_aggregates)
    remedies_.cost -= trial.entry;
  count(prices, pace);
  close_trial(Fate::undone, "as it was no quicker");
  begin_plan();
}

void Controller::count(const Prices& prices, const ConvergenceRate& pace) {
  account_.steps += static_cast<long>(pace.steps);
  account_.work += pace.steps * prices.work_per_step;
  ledger_.add_attempt(pace);
}

void Controller::end_solve(const ConvergenceRate& pace, Ending ending) {
  const Prices prices = plant_->prices();
  ++account_.solves;
  count(prices, pace);
  is_measured_ = ending == Ending::met_tolerance || ending == Ending::at_floor;
  // The remedy that was dropped was not to blame.
  if (ending == Ending::failed) is_frozen_ = false;
  if (ending == Ending::at_floor && trial_ && !trial_->has_failed) keep();
  if (ending != Ending::met_tolerance || pace.steps == 0) return;
  ledger_.add_solve(pace, lag_.is_on());
  if (!lag_.is_on()) lag_.set_rate_without(ledger_.recent.steps_per_digit());
  if (!trial_) return;

  trial_->since.add(pace);
  const std::optional<Real> rate = trial_->since.steps_per_digit();
  if (!rate) return;
  if (has_helped({{*rate, prices.work_per_step}}, trial_->before)) return keep();
  if (trial_->move != Move::new_aggregates) {
    trial_->has_failed = true;
    return;
  }
  // New aggregates are what a solver with no history would have, so they stay.
  is_hard_when_fresh_ = true;
  penalise(trial_->move, trial_->entry / 2);
  close_trial(Fate::kept_though_no_better);
}

void Controller::note_failure(Move move, const Prices& prices, const ConvergenceRate& pace,
                              const std::string& cause) {
  account_.add(move, reason_for_move(prices, pace), Fate::not_made, cause);
  penalise(move, prices.of[move].entry + prices.of[move].look);
}

void Controller::penalise(Move move, Real waste) {
  experience_[move].penalty = 2 * experience_[move].penalty + waste;
}

void Controller::drop_remedies(const std::string& reason, bool for_good) {
  if (trial_) close_trial(Fate::undone);
  account_.add(Move::levels, reason, Fate::kept);
  experience_[Move::levels].steps_per_digit.reset();
  remedies_.cost = 0;
  is_frozen_ = for_good;
  begin_plan();
}

void Controller::close_trial(Fate fate, const std::string& cause) {
  account_.settle(fate, cause);
  trial_.reset();
  plant_->keep();
}

void Controller::begin_plan() {
  ledger_.begin_plan();
  lag_.set_rate_without({});
}

}  // namespace sstepcg
