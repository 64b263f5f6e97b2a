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

ANYWHERE void multiply_entry(Index row, const Scalar* factors, Scalar* w) {
  w[row] *= factors[row];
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

/// One row of Chebyshev's recurrence on A·w = 0. It overwrites the iterate before w with the next.
ANYWHERE void relax_candidate(Index row, const SplitRows& matrix, const Real* coupled,
                              const Scalar* inverse_bound, int step, const Scalar* w,
                              Scalar* before) {
  if (coupled[row] == 0) return;
  const Scalar swept = w[row] - 2.0 * inverse_bound[row] * row_product(matrix, row, w);
  before[row] = ((4.0 * step + 2) * swept - (2.0 * step - 1) * before[row]) / (2.0 * step + 3);
}

/// Zeroes an entry that has all but vanished beside its neighbours, both as it stands and free of
/// scaling. Its row is then left to the smoother, and keeps no aggregate of its own. Counts those.
ANYWHERE void drop_faded(Index row, Tally& tally, const CsrView& own, const Real* coupled,
                         const Scalar* w, Scalar* kept) {
  constexpr Real faded = 0.1;
  Real largest = 0;
  Real heaviest = 0;
  own.visit_row(row, [&](Index column, Block /*entry*/) {
    largest = greater(largest, squared(w[column]));
    heaviest = greater(heaviest, squared(w[column]) * std::abs(coupled[column]));
  });
  const Real size = squared(w[row]);
  const bool has_faded = size < faded * largest && size * std::abs(coupled[row]) < faded * heaviest;
  if (has_faded) kept[row] = 0;
  tally.count(0, has_faded && coupled[row] != 0);
}

}  // namespace sstepcg
