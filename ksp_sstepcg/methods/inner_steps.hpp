// Shows the steps inside a block to monitors, histories and custom tests.
//
// Their norms are summed in the next block's reduction, so they are reported one block late, from
// the directions that are still stored.
#pragma once

#include "ksp_sstepcg/methods/block_step.hpp"
#include "ksp_sstepcg/methods/solve.hpp"

namespace sstepcg {

class InnerSteps {
 public:
  static constexpr int columns = 1;

  explicit InnerSteps(const Solve& solve) : solve_(solve) {}

  /// Call it once the directions are formed, while the residual is still the block's first.
  void record(const BlockStep& block, const Columns& directions);
  /// Whether steps wait for a reduction.
  bool are_pending() const { return !rho_.empty(); }
  /// After that reduction: reports them, and counts up to the block's last step.
  Verdict report(const std::vector<Scalar>& sums);

 private:
  void queue_norms(const BlockStep& block, const Columns& directions);

  Solve solve_;
  std::vector<Real> rho_;
  std::vector<int> norm_offsets_;
};

}  // namespace sstepcg
