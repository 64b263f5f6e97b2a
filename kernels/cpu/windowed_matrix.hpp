// A matrix with no regular pattern, as from a mesh, laid out for SIMD products.
//
// Each chunk of rows is a window, with column indices that count from its first column, in 16 bits
// where they fit. A window is a list of groups, in one of two forms:
// - Sorted rows. Eight rows of about one length make a group, stored column by column. A long row
//   is a group by itself, spread over the eight lanes.
// - Panels. Up to eight rows with the same columns make a group, with one index for each run of
//   consecutive columns. This is the form for dense blocks, of any size and alignment.
//
// The leading and trailing 32 bits of the entries lie in separate arrays, two entries to a word. A
// smoother reads only the first, so one copy serves it and the exact product.
#pragma once

#include <cstdint>

#include "kernels/backend/backend.hpp"

namespace sstepcg {

constexpr int group_lanes = 8;
/// The entries of a vector in a cache line.
constexpr int line_entries = 8;

struct RowGroup {
  /// Sorted rows: steps of 8 entries. Panels: pairs of runs.
  std::uint32_t steps;
  std::uint16_t rows;
  /// Panels: the columns in a run.
  std::uint16_t run;
};

struct Window {
  std::size_t words;
  /// In 16-bit units.
  std::size_t indices;
  std::size_t cold_lines;
  std::uint32_t groups;
  std::int32_t first_column;
  std::int32_t last_column;

  bool is_wide() const { return last_column - first_column > UINT16_MAX; }
};

struct WindowedMatrix {
  Index rows = 0;
  bool has_panels = false;
  /// One more than there are chunks, for the ends.
  Array<Window> windows;
  Array<RowGroup> groups;
  Array<std::uint16_t> indices;
  /// See cold_lines.hpp. They count from the line of their window's first column.
  Array<std::uint16_t> cold_lines;
  /// Sorted rows: each row's place in the order of its window's groups.
  Array<std::uint8_t> place;
  Array<std::uint64_t> leading;
  /// Empty unless the matrix is exact.
  Array<std::uint64_t> trailing;
};

/// Adds the pattern of the rows that follow.
void append(WindowedMatrix& packed, WindowedMatrix below);

/// Whether the entries are blocks, or most rows have the columns of a neighbour.
bool suits_panels(const CsrView& matrix);

/// The pattern, with room for the values.
WindowedMatrix lay_out_sorted_rows(const CsrView& matrix);
WindowedMatrix lay_out_panels(const CsrView& matrix);

void store_sorted_rows(const CsrView& matrix, WindowedMatrix& packed);
void store_panels(const CsrView& matrix, WindowedMatrix& packed);

}  // namespace sstepcg
