// One triangle of a symmetric matrix whose entries lie on a few diagonals, as on a structured grid
// with varying coefficients. A diagonal below the main one is its mirror image read at an offset.
#pragma once

#include <cstdint>

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

struct SymmetricBands {
  /// The offset of each diagonal from the main one, ascending. Empty if the format does not fit.
  std::vector<std::int32_t> bands;
  /// Entry (i, i + bands[k]) is values[places[k] + i].
  std::vector<std::ptrdiff_t> places;
  std::size_t value_count = 0;
};

/// Guesses the diagonals from a sample of rows. Rows that repeat are better stored once each, so
/// a matrix of those gets none.
SymmetricBands propose_bands(const CsrView& matrix);

/// Stores factor · matrix, unless it has an entry off the diagonals or is not exactly symmetric.
template <class Value>
bool store_bands(const CsrView& matrix, const SymmetricBands& layout, Real factor, Value* values);

}  // namespace sstepcg
