// Whether a cheap plan's answer looks like those of the full plan, in measures that no plan can
// distort. The plain residual alone would not do: under any multigrid it can be a thousand times
// the tolerance, by a factor that depends on the job.
#pragma once

#include "kernels/operator/native_preconditioner.hpp"

namespace sstepcg {

class Doubt {
 public:
  /// Takes an answer of the full plan.
  void calibrate(KSP ksp, const Answer& answer) {
    residual_per_estimate_ =
        answer.estimate > 0 ? std::max(answer.residual / answer.estimate, 1.0) : 1;
    slack_ = std::max(slack_of(ksp, answer), 1.0);
  }

  /// A plan that is too small on a mode leaves a large residual. One that is too large on a mode
  /// inflates the norm of b, and with it the tolerance.
  bool falls_on(KSP ksp, const Answer& answer) const {
    constexpr Real allowance = 20;
    return answer.residual > allowance * residual_per_estimate_ * answer.tolerance ||
           slack_of(ksp, answer) > allowance * slack_;
  }

 private:
  /// The error that the test allows, over the one that was asked for.
  static Real slack_of(KSP ksp, const Answer& answer) {
    return ksp->ttol > ksp->abstol ? answer.tolerance / ksp->rtol : 1;
  }

  Real residual_per_estimate_ = 1;
  Real slack_ = 1;
};

}  // namespace sstepcg
