// The fused operations from which the solvers and the multigrid cycle are built.
// Every address is in the back end's memory.
#pragma once

#include <limits>

#include "kernels/core/types.hpp"

namespace sstepcg {

// Several vectors may be interleaved as one, so that a matrix is read once for them all. Entry
// row · lanes + k then belongs to vector k. There are 1, 4 or 8 lanes. A diagonal, a divisor and
// diagonal blocks are never interleaved: they serve every lane.
constexpr int few_lanes = 4;
constexpr int most_lanes = 8;

/// weight · vector, or nothing when there is no vector.
struct Term {
  Real weight = 0;
  const Scalar* vector = nullptr;
};

/// out = diagonal ∘ (alpha · A · in + source) + first + second
///
/// This is a basis recurrence, a smoother's sweep, a residual or a grid transfer. `out` may be the
/// vector of any term. It may be `in` only when A is the identity.
struct Product {
  Scalar* out = nullptr;
  Real alpha = 1;
  const Scalar* in = nullptr;
  Term first = {};
  Term second = {};
  const Scalar* diagonal = nullptr;
  Term source = {};
  /// Lets the back end read A's entries rounded, if that is quicker.
  bool may_round = false;
  int lanes = 1;
};

/// out = weight · blocks · in + first, for a block diagonal matrix
///
/// Each block is stored whole, by rows. `out` may be either vector.
struct BlockScaling {
  static constexpr int largest_size = 64;

  Scalar* out = nullptr;
  Real weight = 1;
  const Scalar* blocks = nullptr;
  int size = 1;
  const Scalar* in = nullptr;
  Term first = {};
  int lanes = 1;
};

/// sums[offset + i + j · left.size()] += leftᵢᴴ (rightⱼ / divisor)
///
/// From row `symmetric_from` on the table is Hermitian, and the sums below that block's diagonal
/// are left undefined.
struct Dots {
  Columns left;
  Columns right;
  const Scalar* divisor = nullptr;
  int symmetric_from = std::numeric_limits<int>::max();
  int offset = 0;

  int count() const { return length(left) * length(right); }
  int first_needed_column(int row) const { return row > symmetric_from ? row - symmetric_from : 0; }
};

/// fresh ← [previous fresh] · T, then step = [previous fresh] · w and sum += sum_weight · step
///
/// `coefficients` holds [T w] by columns. T is upper triangular in the rows of `fresh`, with its
/// zeros stored, which is what lets the update run in place. `step` is optional.
struct BlockUpdate {
  Columns previous;
  Columns fresh;
  const Scalar* coefficients = nullptr;
  Scalar* sum = nullptr;
  Real sum_weight = 1;
  Scalar* step = nullptr;

  int inputs() const { return length(previous) + length(fresh); }
  Columns all_columns() const {
    Columns all = previous;
    all.insert(all.end(), fresh.begin(), fresh.end());
    return all;
  }
};

/// p ← u − beta · p, s ← w − beta · s, x += alpha · p, r −= alpha · s
///
/// `u` may be `r`. With beta = 0, p and s are not read.
struct FlexibleUpdate {
  Scalar alpha = 0;
  Scalar beta = 0;
  const Scalar* u = nullptr;
  const Scalar* w = nullptr;
  Scalar* p = nullptr;
  Scalar* s = nullptr;
  Scalar* x = nullptr;
  Scalar* r = nullptr;
};

/// A FlexibleUpdate for each lane, which always reads p and s.
struct LaneUpdate {
  int lanes = most_lanes;
  const Scalar* u = nullptr;
  const Scalar* w = nullptr;
  Scalar* p = nullptr;
  Scalar* s = nullptr;
  Scalar* x = nullptr;
  Scalar* r = nullptr;
  Scalar alpha[most_lanes] = {};
  Scalar beta[most_lanes] = {};
};

/// sums[offset + k · lanes + lane] += the k-th of uᴴr, uᴴw, uᴴs and ‖measured‖², with u over the
/// divisor
struct LaneDots {
  static constexpr int per_lane = 4;

  int lanes = most_lanes;
  const Scalar* u = nullptr;
  const Scalar* r = nullptr;
  const Scalar* w = nullptr;
  const Scalar* s = nullptr;
  const Scalar* measured = nullptr;
  const Scalar* divisor = nullptr;
  int offset = 0;

  int count() const { return per_lane * lanes; }
};

/// Copies between plain vectors and the lanes of an interleaved one, of which there may be any
/// number up to 8. A lane with no column is filled with zeros, or is not read.
struct Interleaving {
  enum Direction { to_wide, from_wide };

  Direction direction = to_wide;
  int lanes = most_lanes;
  Scalar* wide = nullptr;
  Scalar* columns[most_lanes] = {};
};

}  // namespace sstepcg
