#include "kernels/cpu/symmetric_bands.hpp"

#include <algorithm>
#include <cstring>
#include <set>

namespace sstepcg {
namespace {

constexpr Index fewest_rows = 4096;
constexpr std::size_t most_bands = 63;
constexpr Index samples = 128;

bool have_same_values(const CsrView& matrix, Index a, Index b) {
  const Scalar* value = matrix.value;
  return std::equal(value + matrix.start[a], value + matrix.start[a + 1], value + matrix.start[b],
                    value + matrix.start[b + 1]);
}

/// Writes the row's entry on band k, or zero, to out[k · stride]. False if it has others.
template <class Value>
bool spread_row(const CsrView& matrix, Index row, const std::vector<std::int32_t>& bands,
                Real factor, Value* out, std::ptrdiff_t stride) {
  const Index* column = matrix.column + matrix.start[row];
  const Scalar* value = matrix.value + matrix.start[row];
  const Index entries = matrix.row_length(row);
  const int count = length(bands);
  if (entries == count) {
    Index differences = 0;
    for (int k = 0; k < count; ++k) differences |= column[k] - row - bands[k];
    for (int k = 0; k < count; ++k) out[k * stride] = static_cast<Value>(value[k] * factor);
    return differences == 0;
  }
  Index next = 0;
  for (int k = 0; k < count; ++k) {
    const bool present = next < entries && column[next] - row == bands[k];
    out[k * stride] = static_cast<Value>(present ? value[next++] * factor : 0);
  }
  return next == entries;
}

}  // namespace

SymmetricBands propose_bands(const CsrView& matrix) {
  if (matrix.rows != matrix.columns || matrix.rows < fewest_rows) return {};
  std::set<std::int32_t> found = {0};
  Index repeats = 0;
  for (std::size_t sample = 0; sample < samples; ++sample) {
    const Index row = sampled(sample, matrix.rows - 1);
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
  // Rows are spread over a small table first, so that each diagonal is then touched in one run.
  constexpr Index block_rows = 128;
  const int count = length(layout.bands);
  std::vector<Value> table(std::size_t{block_rows} * count);
  for (Index first = 0; first < matrix.rows; first += block_rows) {
    const Index rows = std::min(block_rows, matrix.rows - first);
    for (Index r = 0; r < rows; ++r) {
      if (!spread_row(matrix, first + r, layout.bands, factor, table.data() + r, block_rows))
        return false;
    }
    for (int k = count - 1; k >= 0; --k) {
      const Value* band = table.data() + std::ptrdiff_t{k} * block_rows;
      const Index outside = std::clamp<Index>(-layout.bands[k] - first, 0, rows);
      if (outside == rows) continue;
      Value* stored = values + (layout.places[k] + first + outside);
      if (layout.bands[k] >= 0) {
        std::copy_n(band, rows, stored);
      } else if (std::memcmp(band + outside, stored, (rows - outside) * sizeof(Value)) != 0) {
        return false;
      }
    }
  }
  return true;
}

template bool store_bands(const CsrView&, const SymmetricBands&, Real, float*);
template bool store_bands(const CsrView&, const SymmetricBands&, Real, double*);

}  // namespace sstepcg
