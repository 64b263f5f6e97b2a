// What a solver tells an adaptive preconditioner about the progress of a solve.
#pragma once

#include <algorithm>
#include <cmath>

#include "kernels/core/types.hpp"

namespace sstepcg {

/// One attempt: the steps of a solve since the preconditioner last changed. Digits are decimal, and
/// are those of the norm that the convergence test uses.
struct ConvergenceRate {
  Real steps = 0;
  /// Gained by those steps, and so not by the initial guess.
  Real digits = 0;
  /// Gained by all attempts of the solve.
  Real digits_of_solve = 0;
  Real digits_left = 0;
  /// The steps that those are predicted to take if convergence goes on slowing down as it has, and
  /// if it stops doing so.
  Real steps_to_go = 0;
  Real fewest_steps_to_go = 0;
  /// The steps that the solver's limit still allows.
  Real steps_allowed = HUGE_VAL;
  /// The work that other right-hand sides of the same call will take, in solves like this one.
  Real other_solves = 0;
};

enum class Ending {
  met_tolerance,
  /// The solve went as far as rounding allows, in steps that say little about the rate.
  at_floor,
  /// The solve stopped at its step limit, as one inside another solver's preconditioner does.
  step_limit,
  /// The solve broke down or diverged.
  failed,
  /// The solve ended for a reason that says nothing of the preconditioner, such as a trust region.
  other,
};

/// Between 0 and what a double holds, and a little over 0 so that it can divide.
inline Real digits_between(Real norm, Real smaller) {
  const Real digits = std::log10(norm / smaller);
  return digits > 1e-3 ? std::min(digits, 16.0) : 1e-3;
}

}  // namespace sstepcg
