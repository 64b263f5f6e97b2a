// The passes that measure what kind of matrix it is. All leave out the rows that are not coupled.
#pragma once

#include "pc_amgjacobi/level/row_passes.hpp"

namespace sstepcg {

/// Marks the rows in which the constant is not smooth, by their graded row sums.
ANYWHERE void mark_rough_row(Index row, const std::int16_t* anchors, const Real* coupled,
                             Real* marks) {
  const bool is_smooth = std::abs(anchors[row]) <= grade_of_size(ruling_mass);
  marks[row] = coupled[row] != 0 && is_smooth ? 0 : 1;
}

/// Entries of both signs cancel in a row by chance, but not in all its neighbours too.
ANYWHERE void count_smooth_region(Index row, Tally& tally, const SplitRows& matrix,
                                  const Real* coupled, const Real* marks) {
  constexpr Real slight = 0.1;
  const int size = matrix.own.shape.height;
  tally.count(0, marks[row] == 0 && weighted_magnitude(matrix, row / size, row % size, marks) <
                                        slight * std::abs(coupled[row]));
}

/// Random signs, with a norm of 1 in the diagonal's inner product.
ANYWHERE void start_lanczos(Index row, Index first_row, const Real* coupled, Real coupled_rows,
                            Scalar* v) {
  const Real sign = hashed(first_row + row) % 2 == 0 ? 1 : -1;
  v[row] = coupled[row] != 0 ? sign / std::sqrt(coupled_rows * std::abs(coupled[row])) : 0;
}

/// w = D⁻¹A·v − beside·w. Tallies its inner products with v and with itself.
ANYWHERE void extend_lanczos(Index node, Tally& tally, const SplitRows& matrix, const Real* coupled,
                             const Scalar* v, Real beside, Scalar* w) {
  const int size = matrix.own.shape.height;
  for (int r = 0; r < size; ++r) {
    const Index row = node * size + r;
    if (coupled[row] == 0) continue;
    Scalar sum = 0;
    matrix.visit_row(node, [&](Index column, Block block) {
      if (size == 1) sum += *block.first * v[column];
      for (int c = 0; c < size && size > 1; ++c) sum += block(r, c) * v[column * size + c];
    });
    const Scalar next = w[row] = sum / coupled[row] - beside * w[row];
    tally.sum[0] += std::abs(coupled[row]) * std::real(conjugate(v[row]) * next);
    tally.sum[1] += std::abs(coupled[row]) * squared(next);
  }
}

ANYWHERE void orthonormalise_lanczos(Index row, const Scalar* v, Real along, Real scale,
                                     Scalar* w) {
  w[row] = (w[row] - along * v[row]) * scale;
}

/// Tallies how a node's couplings differ from their mirror images, and their sizes. A Dirichlet row
/// is not coupled, so a column of it that was left in does not count.
ANYWHERE void sample_asymmetry(Index sample, Tally& tally, const CsrView& own,
                               const Real* coupled) {
  constexpr Index longest = 512;
  const int size = own.shape.height;
  const Index node = sampled(sample, own.rows);
  if (own.row_length(node) > longest) return;
  own.visit_row(node, [&](Index other, Block block) {
    if (other == node || own.row_length(other) > longest) return;
    Block mirror{nullptr, 0};
    own.visit_row(other, [&](Index column, Block entry) {
      if (column == node) mirror = entry;
    });
    for (int k = 0; k < size * size; ++k) {
      const Real scale = std::sqrt(std::abs(coupled[node * size + k / size])) *
                         std::sqrt(std::abs(coupled[other * size + k % size]));
      if (scale == 0) continue;
      const Scalar entry = block(k / size, k % size);
      const Scalar image = mirror.first ? conjugate(mirror(k % size, k / size)) : Scalar{0};
      tally.sum[0] += std::abs(entry - image) / scale;
      tally.sum[1] += (std::abs(entry) + std::abs(image)) / scale;
    }
  });
}

}  // namespace sstepcg
