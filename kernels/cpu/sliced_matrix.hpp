// A matrix with a regular pattern in slices of 8 rows, laid out for SIMD products.
//
// Entries are stored by slice column, 8 at a time, padded with zeros. Slices with the same entries
// or the same relative indices share them, so a constant stencil takes 2 bytes a row.
#pragma once

#include <cstdint>

#include "kernels/backend/backend.hpp"
#include "kernels/cpu/symmetric_bands.hpp"

namespace sstepcg {

constexpr Index slice_rows = 8;
constexpr int group_slices = 4;

enum class SliceKind : std::uint16_t {
  banded,        ///< One index a slice column: the 8 rows read consecutive entries of the vector.
  banded_group,  ///< Banded, and the first of a group of slices with the same bands.
  symmetric_group,  ///< The same, with its entries in the matrix's SymmetricBands.
  shared_columns,   ///< One index a slice column: the 8 rows read the same entry.
  short_gather,     ///< Eight 16-bit indices a slice column.
  long_gather,      ///< Eight 32-bit indices a slice column.
  ragged,           ///< Eight row lengths, then the rows one by one: padding would cost too much.
};

struct Slice {
  std::uint32_t values;   ///< In units of 8 entries.
  std::uint32_t indices;  ///< In 32-bit words.
  std::int32_t base;      ///< The column that the indices count from.
  std::uint16_t width;
  SliceKind kind;

  bool is_banded() const { return kind <= SliceKind::symmetric_group; }
};

struct SlicedMatrix {
  Index rows = 0;
  Array<Slice> slices;
  Array<std::int32_t> indices;
  SymmetricBands symmetric;
  /// Either or both, laid out alike. The symmetric bands come first.
  Array<double> values;
  Array<float> single_values;
  /// The power of two that the stored values must be multiplied by.
  Real scale = 1;
  /// Whether the entries are symmetric as floats alone. One layout for both would read twice the
  /// bytes.
  bool has_bands_only_if_rounded = false;

  bool reads_singles(const Product& product) const {
    return !single_values.empty() && (product.may_round || values.empty());
  }
};

/// Whether the matrix is banded, or its pattern repeats, as on a regular grid.
bool suits_slices(const CsrView& matrix);
/// The entries are scalar, and the columns of each row ascend.
SlicedMatrix slice(const CsrView& matrix, Precision precision);
/// Takes new values on the same pattern, in the same memory.
void slice_again(const CsrView& matrix, Precision precision, SlicedMatrix& sliced);

}  // namespace sstepcg
