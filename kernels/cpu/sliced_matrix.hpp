// A sparse matrix in slices of 8 rows, laid out for SIMD products.
//
// Entries are stored by slice column, 8 at a time, padded with zeros. Slices with the same entries
// or the same relative indices share them, so a constant stencil takes 2 bytes a row.
#pragma once

#include <cstdint>

#include "kernels/backend.hpp"

namespace sstepcg {

constexpr Index slice_rows = 8;

enum class SliceKind : std::uint16_t {
  banded,        ///< One index a slice column: the 8 rows read consecutive entries of the vector.
  short_gather,  ///< Eight 16-bit indices a slice column.
  long_gather,   ///< Eight 32-bit indices a slice column.
  ragged,        ///< Eight row lengths, then the rows one by one: padding would cost too much.
};

struct Slice {
  std::uint32_t values;   ///< In units of 8 entries.
  std::uint32_t indices;  ///< In 32-bit words.
  std::int32_t base;      ///< The column that the indices count from.
  std::uint16_t width;
  SliceKind kind;
};

struct SlicedMatrix {
  Index rows = 0;
  HostArray<Slice> slices;
  HostArray<std::int32_t> indices;
  /// One of the two is empty.
  HostArray<double> values;
  HostArray<float> single_values;
  /// The power of two that the stored values must be multiplied by.
  Real scale = 1;
};

SlicedMatrix slice(const CsrView& matrix, Precision precision);

}  // namespace sstepcg
