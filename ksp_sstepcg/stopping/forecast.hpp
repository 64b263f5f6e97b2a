// Follows the norms of one attempt, and predicts how many more steps it needs.
#pragma once

#include "kernels/operator/convergence_rate.hpp"
#include "ksp_sstepcg/system/lanczos.hpp"

namespace sstepcg {

class Forecast {
 public:
  bool is_empty() const { return samples_.empty(); }
  /// Returns whether a review is due. Reviews become rarer as the attempt goes on.
  bool record(Index step, Real norm);

  /// For an attempt that has reached this step and this norm, with no prediction.
  ConvergenceRate pace(Index step, Real norm) const;
  /// At the last norm that was recorded. `lanczos` holds this attempt's steps alone.
  ConvergenceRate predict(const Lanczos& lanczos, Real tolerance, Index step_limit) const;

 private:
  struct Sample {
    Index step;
    Real norm;
  };

  std::vector<Sample> samples_;
  Index next_review_ = 4;
};

}  // namespace sstepcg
