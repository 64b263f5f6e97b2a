#include "kernels/cpu/symmetric_bands.hpp"

#include <algorithm>
#include <set>

namespace sstepcg {
namespace {

constexpr Index fewest_rows = 4096;
constexpr std::size_t most_bands = 63;
constexpr Index samples = 128;

bool have_same_values(const CsrView& matrix, Index a, Index b) {
  const Scalar* value = matrix.value;
  return std::equal(value + matrix.start[a], value + matrix.start[a + 1], value + matrix.start[b], value + matrix.start[b + 1]);
}

}  // namespace

SymmetricBands propose_bands(const CsrView& matrix) {
  if (matrix.rows != matrix.columns || matrix.rows < fewest_rows) return {};
  std::set<std::int32_t> found = {0};
  Index repeats = 0;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const auto row = static_cast<Index>(sample * 2654435761U % (matrix.rows - 1));
    repeats += have_same_values(matrix, row, row + 1) ? 1 : 0;
    for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) {
      const auto band = static_cast<std::int32_t>(matrix.column[k] - row);
      found.insert({band, -band});
      if (found.size() > most_bands) return {};
    }
  }
  const bool sparse = static_cast<double>(found.size()) * matrix.rows > 1.5 * matrix.entries();
  if (sparse || 2 * repeats > samples) return {};

  SymmetricBands layout;
  layout.bands.assign(found.begin(), found.end());
  // An odd number of cache lines apart, so that the diagonals do not compete for cache sets.
  const std::ptrdiff_t stride = std::ptrdiff_t{(matrix.rows + 15) / 16 | 1} * 16;
  const int middle = length(layout.bands) / 2;
  for (int k = 0; k < length(layout.bands); ++k) {
    layout.places.push_back(std::abs(k - middle) * stride + std::min(layout.bands[k], 0));
  }
  layout.value_count = (middle + 1) * stride;
  return layout;
}

template <class Value>
bool store_bands(const CsrView& matrix, const SymmetricBands& layout, Real factor, Value* values) {
  const int count = length(layout.bands);
  for (Index row = 0; row < matrix.rows; ++row) {
    Index entry = matrix.start[row];
    const Index end = matrix.start[row + 1];
    bool symmetric = true;
    for (int k = 0; k < count; ++k) {
      const Index column = row + layout.bands[k];
      const bool present = entry < end && matrix.column[entry] == column;
      const auto value = static_cast<Value>(present ? matrix.value[entry++] * factor : 0);
      if (column >= row) {
        values[layout.places[k] + row] = value;
      } else if (column >= 0) {
        symmetric &= values[layout.places[k] + row] == value;
      }
    }
    if (entry < end || !symmetric) return false;
  }
  return true;
}

template bool store_bands(const CsrView&, const SymmetricBands&, Real, float*);
template bool store_bands(const CsrView&, const SymmetricBands&, Real, double*);

}  // namespace sstepcg
