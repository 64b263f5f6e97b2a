// The controller on thousands of jobs with no matrix, in which each plan has a true cost and rate
// that it cannot see.
#include "tests/amg/model_plant.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

constexpr std::array remedies = {Move::patch, Move::diagonal, Move::candidates, Move::factor};

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : draws_(seed << 32) {}
  bool chance(Real probability) { return uniform(++draws_) < probability; }
  /// Evenly in the logarithm.
  Real between(Real low, Real high) { return low * std::pow(high / low, uniform(++draws_)); }
  Real within(Real factor) { return between(1 / factor, factor); }

 private:
  std::uint64_t draws_;
};

/// The steps that each plan takes for a digit. Each remedy either suits the matrix or does nothing.
ByMove<Real> draw_rates(Dice& dice, bool factor_is_exact) {
  ByMove<Real> rates;
  const Real ordinary = rates[Move::levels] =
      dice.chance(0.4) ? dice.between(1.2, 4) : dice.between(4, 200);
  const auto either = [&](Real suited, Real otherwise) {
    return factor_is_exact && dice.chance(0.5) ? std::min(suited, otherwise) : otherwise;
  };
  rates[Move::patch] = either(dice.between(1.2, 3), ordinary);
  rates[Move::candidates] = either(std::max(ordinary / dice.between(4, 16), 1.5), ordinary);
  rates[Move::diagonal] = either(ordinary * dice.between(2, 4), ordinary * dice.between(6, 30));
  rates[Move::factor] = factor_is_exact ? 0.25 : ordinary * dice.between(0.7, 1);
  return rates;
}

struct Job {
  Real work = 0;
  /// Of the same job with each plan from the start, and a whole set-up for all new values.
  ByMove<Real> work_if_fixed;
  /// The most often that one plan was entered while the matrix stayed the same.
  long most_entries = 0;
  std::string story;
};

class World {
 public:
  World(std::uint64_t seed, bool has_true_prices) : dice_(seed) {
    plant_.factor_is_exact = dice_.chance(0.8);
    const auto entry = [&](Real low, Real high) {
      return dice_.chance(0.6) ? dice_.between(low, high) : HUGE_VAL;
    };
    plant_.models[Move::patch] = {entry(2, 100), dice_.between(1.3, 2.5), 12};
    plant_.models[Move::diagonal] = {dice_.chance(0.3) ? 0 : HUGE_VAL, 0.2, 10};
    plant_.models[Move::candidates] = {entry(60, 90), dice_.between(1.1, 1.8), 10};
    plant_.models[Move::factor] = {entry(15, 5000), dice_.between(1.5, 8), dice_.between(5, 20)};
    for (const Move move : remedies)
      plant_.models[move].misprice = has_true_prices ? 1 : dice_.within(2);
    for (const Move move : all_moves) bias_[move] = dice_.within(1.5);
    rates_ = draw_rates(dice_, plant_.factor_is_exact);
    controller_.start(ModelPlant::set_up_work);
  }

  Job run() {
    const auto solves = static_cast<int>(dice_.between(1, 200));
    const Real digits = dice_.between(4, 10);
    const Real chance_of_new_values = dice_.chance(0.5) ? 0 : dice_.between(0.05, 1.5);
    const Real chance_of_sudden_change = dice_.chance(0.5) ? 0 : 0.05;
    ageing_ = dice_.chance(0.5) ? 0 : dice_.between(0.001, 0.1);
    pay_for_fixed_plans();
    for (int k = 0; k < solves; ++k) {
      if (k > 0 && dice_.chance(chance_of_new_values))
        take_new_values(dice_.chance(chance_of_sudden_change));
      solve(digits, dice_.within(1.15));
    }
    job_.work += plant_.work;
    for (const std::string& line : controller_.account().lines(1)) job_.story += line + "\n";
    return job_;
  }

 private:
  void pay_for_fixed_plans() {
    job_.work_if_fixed[Move::levels] += ModelPlant::set_up_work;
    for (const Move move : remedies)
      job_.work_if_fixed[move] +=
          ModelPlant::set_up_work + plant_.models[move].look + plant_.models[move].entry;
  }

  void take_new_values(bool is_sudden) {
    if (is_sudden) rates_ = draw_rates(dice_, plant_.factor_is_exact);
    plant_.values = {is_sudden || ageing_ > 0, !is_sudden || dice_.chance(0.5)};
    controller_.take_new_values(false);
    pay_for_fixed_plans();
    entries_ = {};
  }

  Real rate() const {
    return rates_[plant_.plan()] *
           (plant_.plan() == Move::factor ? 1 : 1 + std::min(ageing_ * plant_.age(), 2.0));
  }

  /// Returns whether the plan has changed.
  bool review(const ConvergenceRate& pace) {
    while (const std::optional<Action> action = controller_.next(pace)) {
      if (!controller_.carry_out(*action, pace)) continue;
      if (action->kind == Action::make)
        job_.most_entries = std::max(job_.most_entries, ++entries_[action->move]);
      return true;
    }
    return false;
  }

  /// As our solvers do it: forecasts at growing intervals, and a new attempt after each change.
  void solve(Real digits, Real luck) {
    job_.work_if_fixed[Move::levels] += std::ceil(digits * rates_[Move::levels] * luck);
    for (const Move move : remedies)
      job_.work_if_fixed[move] +=
          std::ceil(digits * rates_[move] * luck) * plant_.models[move].work_per_step;
    review({});
    for (Real left = digits;;) {
      const Real now = rate() * luck;
      const Real step = plant_.work_per_step();
      const Real needed = std::ceil(left * now);
      ConvergenceRate pace;
      bool has_changed = false;
      for (int steps = 4; steps < needed && !has_changed;
           steps += steps / (steps % 3 == 0 ? 3 : 2)) {
        const Real to_go = needed - steps;
        pace = {1.0 * steps,
                steps / now,
                digits - left + steps / now,
                to_go / now,
                to_go * bias_[plant_.plan()],
                to_go * std::min(bias_[plant_.plan()], 1.0)};
        has_changed = review(pace);
      }
      job_.work += (has_changed ? pace.steps : needed) * step;
      if (!has_changed) return controller_.end_solve({needed, left, digits}, Ending::met_tolerance);
      left -= pace.digits;
    }
  }

  Dice dice_;
  ModelPlant plant_;
  Controller controller_{plant_};
  ByMove<Real> rates_;
  /// Of the forecasts under each plan.
  ByMove<Real> bias_;
  /// The share by which each set of new values slows old aggregates.
  Real ageing_ = 0;
  ByMove<long> entries_;
  Job job_;
};

}  // namespace

// Not every job can keep both bounds. To cost at most 1.5 times the ordinary cycle when it ends
// just after a move, a job must first spend twice that move's price. It has then cost 3 times the
// best plan, if that plan's own solves are next to free.
TEST_CASE("jobs cost little more than the ordinary cycle or the best plan, and go in no circle",
          "[serial]") {
  constexpr int jobs = 4000;
  int harmed = 0;
  int far_from_best = 0;
  int helped = 0;
  for (int seed = 0; seed < jobs; ++seed) {
    const bool has_true_prices = seed % 2 == 0;
    const Job job = World(seed, has_true_prices).run();
    const Real ordinary = job.work_if_fixed[Move::levels];
    Real best = ordinary;
    for (const Move move : remedies) best = std::min(best, job.work_if_fixed[move]);
    harmed += job.work > 1.5 * ordinary ? 1 : 0;
    helped += job.work < ordinary / 1.5 ? 1 : 0;
    far_from_best += has_true_prices && job.work > 2.5 * best ? 1 : 0;
    CAPTURE(seed, job.story);
    // A move that is bought as soon as it would have paid, at half its true price.
    CHECK(job.work <= 3 * ordinary);
    // Once on a forecast, and once more on a measurement.
    CHECK(job.most_entries <= 2);
  }
  CAPTURE(harmed, helped, far_from_best);
  CHECK(harmed <= jobs / 100);
  CHECK(far_from_best <= jobs / 2 / 20);
  CHECK(helped > 10 * harmed);
}

}  // namespace sstepcg::testing
