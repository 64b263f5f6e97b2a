// The passes that compare a row's proportions with those for which its aggregate was made.
#pragma once

#include "kernels/core/pass.hpp"

namespace sstepcg {

/// A row that the smoother solved alone is in no aggregate, so any coupling that it gains is drift.
ANYWHERE void remember_row(Index row, const Real* coupled, const float* signature, float* kept) {
  kept[row] = coupled[row] != 0 ? signature[row] : 1e30F;
}

ANYWHERE void count_drifted(Index row, Tally& tally, const Real* coupled, const float* signature,
                            const float* kept) {
  constexpr float far = 0.25F;
  tally.count(0, coupled[row] != 0 && std::abs(signature[row] - kept[row]) > far);
}

/// Tallies the logarithms of the factors by which the diagonal has changed. A change of sign is
/// infinite.
ANYWHERE void compare_diagonal(Index row, Tally& tally, const Real* diagonal, const Real* kept) {
  if (diagonal[row] == kept[row]) return;
  const Real ratio = kept[row] != 0 ? diagonal[row] / kept[row] : 0;
  const Real change = ratio > 0 ? std::abs(std::log(ratio)) : HUGE_VAL;
  tally.sum[0] += change * change * change;
  tally.reach(0, change);
}

}  // namespace sstepcg
