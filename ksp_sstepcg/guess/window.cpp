#include "ksp_sstepcg/guess/window.hpp"

#include <algorithm>

namespace sstepcg {
namespace {

/// The share of the first solve's work, and of each later one's, that trials may waste.
constexpr Real first_share = 1.25;
constexpr Real trial_share = 0.02;
/// The weight of the latest solve in a running mean.
constexpr Real latest_weight = 0.3;

/// One pass for the dots, and two for the update. A new matrix adds a product and its dots.
Real work_of_mixing(int solutions, const Window::Outcome& outcome) {
  const Real each = 3 + (outcome.has_new_matrix ? outcome.work_of_product + 0.1 * solutions : 0);
  // A guess takes a product for its check and one for its residual, and the newest vector a third.
  return 12 + outcome.work_of_product * (outcome.has_new_matrix ? 2 : 3) + solutions * each;
}

}  // namespace

void Window::record(const Outcome& outcome, int most) {
  const int mixed = length(outcome.digits);
  const auto gained = [&](int j) {
    return outcome.digits[j] >= outcome.digits_needed ? outcome.digits_needed
           : outcome.is_exact                         ? 0
                                                      : outcome.digits[j];
  };
  const Real digits_left = outcome.digits_needed - (mixed > 0 ? gained(mixed - 1) : 0);
  const Real work = outcome.steps * outcome.work_of_step;
  credit_ += (steps_ == 0 ? first_share : trial_share) * work;
  if (outcome.steps > 0) {
    steps_ += latest_weight * (outcome.steps - steps_);
    digits_ += latest_weight * (std::max(digits_left, 0.5) - digits_);
  }
  if (mixed == 0 || steps_ == 0) return;

  // A number that has no record yet starts from that of the one below it.
  const int known = std::min(length(profit_), mixed);
  profit_.resize(mixed);
  Real below = 0;
  for (int j = 0; j < mixed; ++j) {
    const Real profit =
        gained(j) * steps_ / digits_ * outcome.work_of_step - work_of_mixing(j + 1, outcome);
    profit_[j] = j < known ? profit_[j] + latest_weight * (profit - profit_[j])
                           : (j > 0 ? profit_[j - 1] : 0) + profit - below;
    below = profit;
  }
  const auto top = std::max_element(profit_.begin(), profit_.end());
  best_ = *top > 0 ? static_cast<int>(top - profit_.begin()) + 1 : 0;

  Real whole_trial = 0;
  for (int size = best_ + 1; size <= most; ++size)
    whole_trial += work_of_mixing(size, outcome) - (best_ > 0 ? work_of_mixing(best_, outcome) : 0);
  if (is_trying_) credit_ -= std::max(*top, 0.0) - profit_.back();
  // A load that repeats gains nothing until the window spans its period, so a trial waits until it
  // can go all the way.
  is_trying_ = is_trying_ ? credit_ >= 0 : credit_ >= whole_trial;
  credit_ = std::min(credit_, whole_trial + first_share * steps_ * outcome.work_of_step);
}

}  // namespace sstepcg
