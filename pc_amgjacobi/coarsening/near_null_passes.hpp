// The passes that prepare a level's candidates.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// With no `given` values, a coupled row's are 1. `out` may be `given`.
ANYWHERE void keep_coupled(Index row, const Real* coupled, int count, const Scalar* given,
                           Scalar* out) {
  for (std::ptrdiff_t k = std::ptrdiff_t{row} * count, end = k + count; k < end; ++k)
    out[k] = coupled[row] == 0 ? 0 : given ? given[k] : 1;
}

/// If each unknown has its own unit, the diagonal shows it.
ANYWHERE void guess_units(Index row, const Real* coupled, Scalar* w) {
  w[row] = coupled[row] == 0 ? 0 : 1 / std::sqrt(std::abs(coupled[row]));
}

ANYWHERE Scalar row_product(const SplitRows& matrix, Index row, const Scalar* w) {
  Scalar sum = 0;
  matrix.visit_row(row, [&](Index column, Block entry) { sum += *entry.first * w[column]; });
  return sum;
}

/// How much a Jacobi sweep would change each of two vectors.
ANYWHERE void sample_roughness(Index sample, Tally& tally, const SplitRows& matrix,
                               const Real* coupled, const Scalar* first, const Scalar* second) {
  const Index row = sampled(sample, matrix.own.rows);
  if (coupled[row] == 0) return;
  const auto change = [&](const Scalar* w) {
    return lesser(std::abs(row_product(matrix, row, w) / (coupled[row] * w[row])), 1.0);
  };
  tally.sum[0] += change(first);
  tally.sum[1] += change(second);
}

/// Adds a row's terms of wᴴAw and wᴴDw.
ANYWHERE void add_rayleigh_terms(Index row, Tally& tally, const SplitRows& matrix,
                                 const Real* coupled, const Scalar* w) {
  const Real energy = std::real(conjugate(w[row]) * row_product(matrix, row, w));
  tally.sum[0] += coupled[row] < 0 ? -energy : energy;
  tally.sum[1] += std::abs(coupled[row]) * squared(w[row]);
}

/// One row's relaxation on A·w = 0. In place it divides by the diagonal, and else by its bound.
ANYWHERE void relax_candidate(Index turn, const SplitRows& matrix, const Real* coupled,
                              const Scalar* inverse_bound, Real weight, bool backwards,
                              const Scalar* w, Scalar* relaxed) {
  const Index row = backwards ? matrix.own.rows - 1 - turn : turn;
  if (coupled[row] == 0) return;
  const Scalar change = weight * row_product(matrix, row, w);
  relaxed[row] = w[row] - (relaxed == w ? change / coupled[row] : change * inverse_bound[row]);
}

}  // namespace sstepcg
