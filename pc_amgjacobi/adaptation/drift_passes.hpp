// The passes that compare a row's proportions with those for which its aggregate was made.
#pragma once

#include "kernels/core/pass.hpp"

namespace sstepcg {

/// A row that the smoother solved alone is in no aggregate, so any coupling that it gains is drift.
ANYWHERE void remember_row(Index row, const Real* coupled, const float* signature, float* kept) {
  kept[row] = coupled[row] != 0 ? signature[row] : 1e30F;
}

struct DriftingRows {
  enum Sum { drifted, cubed_growth, cubed_distortion };
  /// By which a diagonal entry has grown or shrunk. Infinite for a change of sign.
  enum Most { factor };

  const Real* coupled;
  const Real* diagonal;
  const float* signature;
  const float* of_aggregates;
  const float* of_products;
  const Real* old_diagonal;
};

ANYWHERE void compare_row(Index row, Tally& tally, DriftingRows rows) {
  constexpr float far = 0.25F;
  tally.count(
      DriftingRows::drifted,
      rows.coupled[row] != 0 && std::abs(rows.signature[row] - rows.of_aggregates[row]) > far);
  if (rows.old_diagonal[row] == 0) return;
  const Real now = std::abs(rows.diagonal[row]);
  const Real before = std::abs(rows.old_diagonal[row]);
  const bool keeps_sign = now > 0 && (rows.diagonal[row] > 0) == (rows.old_diagonal[row] > 0);
  const Real factor = keeps_sign ? greater(now, before) / lesser(now, before) : HUGE_VAL;
  tally.reach(DriftingRows::factor, factor);
  if (!keeps_sign) return;
  // Near the logarithm of a modest factor, and far cheaper.
  const Real growth = 2 * (factor - 1) / (factor + 1);
  const Real distortion = std::abs(rows.signature[row] - rows.of_products[row]);
  tally.sum[DriftingRows::cubed_growth] += growth * growth * growth;
  tally.sum[DriftingRows::cubed_distortion] += distortion * distortion * distortion;
}

}  // namespace sstepcg
