#include "kernels/cpu/symmetric_bands.hpp"

#include <algorithm>
#include <atomic>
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

/// Compares the rows' lower entries with their stored mirror images, and returns whether all fit.
/// If it `stores` the upper ones, it compares only with those.
template <class Value>
bool take_rows(const CsrView& matrix, const SymmetricBands& layout, Real factor, Value* values,
               Rows range, bool stores) {
  // Rows are spread over a small table first, so that each diagonal is then touched in one run.
  constexpr Index block_rows = 128;
  const int count = length(layout.bands);
  const Index first_stored = stores ? range.begin : 0;
  std::vector<Value> table(std::size_t{block_rows} * count);
  for (Index first = range.begin; first < range.end; first += block_rows) {
    const Index rows = std::min(block_rows, range.end - first);
    for (Index r = 0; r < rows; ++r) {
      if (!spread_row(matrix, first + r, layout.bands, factor, table.data() + r, block_rows))
        return false;
    }
    for (int k = count - 1; k >= 0; --k) {
      const Value* band = table.data() + std::ptrdiff_t{k} * block_rows;
      const Index outside = std::clamp<Index>(first_stored - layout.bands[k] - first, 0, rows);
      if (outside == rows) continue;
      Value* stored = values + (layout.places[k] + first + outside);
      if (layout.bands[k] >= 0) {
        if (stores) std::copy_n(band, rows, stored);
      } else if (std::memcmp(band + outside, stored, (rows - outside) * sizeof(Value)) != 0) {
        return false;
      }
    }
  }
  return true;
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

// A part's first rows mirror entries of the parts before it, and so are compared once all are
// stored.
template <class Value>
bool store_bands(const CsrView& matrix, const SymmetricBands& layout, Real factor, Value* values) {
  const Parts parts(matrix.rows, 2.0 * matrix.entries());
  std::atomic<bool> fits = true;
  parts.run([&](const Part& part) {
    if (!take_rows(matrix, layout, factor, values, part, true)) fits = false;
  });
  if (!fits || parts.count() == 1) return fits;
  parts.run([&](const Part& part) {
    const Index mirroring =
        part.number == 0 ? 0 : std::min<Index>(layout.bands.back(), part.size());
    if (!take_rows(matrix, layout, factor, values, {part.begin, part.begin + mirroring}, false))
      fits = false;
  });
  return fits;
}

template bool store_bands(const CsrView&, const SymmetricBands&, Real, float*);
template bool store_bands(const CsrView&, const SymmetricBands&, Real, double*);

}  // namespace sstepcg
