// The steps and the digits of several solves, pooled until they give a rate.
#pragma once

#include <algorithm>
#include <optional>

#include "kernels/operator/convergence_rate.hpp"

namespace sstepcg {

/// What fresh levels take on an ordinary problem, and what counts as slow.
constexpr Real usual_steps_per_digit = 1.75;
constexpr Real slow_steps_per_digit = 5;
/// Rates that differ by less than this factor are taken to be equal.
constexpr Real noise_in_rates = 1.2;

struct SolveSum {
  Real steps = 0;
  Real digits = 0;

  void add(const ConvergenceRate& pace) {
    if (pace.steps == 0) return;
    // The last step overshoots the tolerance, and the first has no direction to build on.
    steps += pace.steps - 0.5;
    digits += std::max(pace.digits, 0.0);
  }

  std::optional<Real> steps_per_digit() const {
    // Fewer digits say little about a rate.
    constexpr Real telling_digits = 1.5;
    if (digits < telling_digits && steps < slow_steps_per_digit * telling_digits) return {};
    return steps / std::max(digits, 0.1);
  }
};

}  // namespace sstepcg
