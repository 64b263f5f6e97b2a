#include "ksp_sstepcg/stopping/forecast.hpp"

namespace sstepcg {
namespace {

/// CG's bound: the error falls by a digit in ½·ln 10·√κ steps.
Real bound_for_a_digit(const Lanczos& lanczos, int steps) {
  return 1.15 * std::sqrt(lanczos.condition(steps));
}

}  // namespace

bool Forecast::record(Index step, Real norm) {
  samples_.push_back({step, norm});
  const Index steps = step - samples_.front().step;
  if (steps < next_review_) return false;
  // 4, 6, 8, 12, 16, 24, …
  while (next_review_ <= steps) next_review_ += next_review_ / (next_review_ % 3 == 0 ? 3 : 2);
  return true;
}

ConvergenceRate Forecast::pace(Index step, Real norm) const {
  ConvergenceRate pace;
  if (samples_.empty()) return pace;
  pace.steps = static_cast<Real>(step - samples_.front().step);
  pace.digits = pace.digits_of_solve = digits_between(samples_.front().norm, norm);
  return pace;
}

// The residual's own pace misleads both ways: a solid's stalls at first in a quick solve, and a
// rough load's falls at first in a slow one. CG's bound is steadier, once the estimate of the
// condition number has settled.
ConvergenceRate Forecast::predict(const Lanczos& lanczos, Real tolerance, Index step_limit) const {
  // Early steps cannot foretell more.
  constexpr Real most_predicted = 600;
  const auto [step, norm] = samples_.back();
  ConvergenceRate result = pace(step, norm);
  result.digits_left = digits_between(norm, tolerance);
  result.steps_allowed = static_cast<Real>(step_limit - step);

  const Real bound = bound_for_a_digit(lanczos, lanczos.steps());
  const bool is_long = result.steps >= 16;
  const Real growth =
      is_long ? std::clamp(bound / bound_for_a_digit(lanczos, lanczos.steps() / 2), 1.0, 2.0) : 1;
  const Real by_bound = std::min(bound * growth * growth * result.digits_left,
                                 std::max(most_predicted, 4 * result.steps));
  // Convergence slows down in a long attempt, so only the digits of its second half count.
  const Real earlier_norm = samples_[is_long ? samples_.size() / 2 : 0].norm;
  const Real by_pace = result.steps * result.digits_left / digits_between(earlier_norm, norm);
  result.steps_to_go = std::min(by_bound, by_pace);
  // A long solve is likely to go on about as long.
  if (is_long && result.digits_left > 1)
    result.steps_to_go = std::max(result.steps_to_go, 0.75 * result.steps);
  result.fewest_steps_to_go = std::min(
      result.steps_to_go, std::min(bound, result.steps / result.digits) * result.digits_left);
  return result;
}

}  // namespace sstepcg
