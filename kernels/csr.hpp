// Sparse matrices in host memory, by compressed rows.
//
// An entry is a dense block, 1 × 1 unless stated, and rows and columns count blocks. A row's blocks
// lie side by side in one dense strip, stored by its scalar rows. The values are then in the very
// order of the scalar matrix, so one array serves both descriptions.
#pragma once

#include <algorithm>

#include "kernels/host_array.hpp"
#include "kernels/types.hpp"

namespace sstepcg {

struct Shape {
  int height = 1;
  int width = 1;

  std::ptrdiff_t area() const { return std::ptrdiff_t{height} * width; }
};

template <class Value>
struct BlockAt {
  Value* first;
  std::ptrdiff_t stride;

  Value& operator()(int r, int c) const { return first[r * stride + c]; }
};
using Block = BlockAt<const Scalar>;

/// Block k of the strip that has the blocks from `begin` up to `end`.
template <class Value>
BlockAt<Value> block_in(Value* values, Shape shape, std::ptrdiff_t begin, std::ptrdiff_t end,
                        std::ptrdiff_t k) {
  return {values + begin * shape.area() + (k - begin) * shape.width, (end - begin) * shape.width};
}

inline void copy_block(Block from, Shape shape, BlockAt<Scalar> to) {
  for (int r = 0; r < shape.height; ++r) {
    for (int c = 0; c < shape.width; ++c) to(r, c) = from(r, c);
  }
}

struct CsrView {
  Index rows = 0;
  Index columns = 0;
  const Index* start = nullptr;
  const Index* column = nullptr;
  const Scalar* value = nullptr;
  Shape shape = {};
  /// Whether `value` is in a device's memory, where only that device's back end may read it.
  bool has_resident_values = false;

  Index entries() const { return rows > 0 ? start[rows] : 0; }
  std::size_t values() const { return entries() * shape.area(); }
  Index scalar_rows() const { return rows * shape.height; }
  Index row_length(Index row) const { return start[row + 1] - start[row]; }
  Block block(Index row, Index k) const {
    return block_in(value, shape, start[row], start[row + 1], k);
  }
};

struct Csr {
  Index columns = 0;
  HostArray<Index> start = {0};
  HostArray<Index> column;
  HostArray<Scalar> value;
  Shape shape = {};

  Csr() = default;
  /// With no rows yet, and room for so many.
  Csr(Index column_count, Shape blocks, Index most_rows, std::size_t most_entries);

  Index rows() const { return static_cast<Index>(start.size()) - 1; }
  CsrView view() const {
    return {rows(), columns, start.data(), column.data(), value.data(), shape};
  }
  BlockAt<Scalar> block(Index row, Index k) {
    return block_in(value.data(), shape, start[row], start[row + 1], k);
  }

  /// For scalar entries.
  void append(Index entry_column, Scalar entry_value) {
    column.push_back(entry_column);
    value.push_back(entry_value);
  }
  void end_row() { start.push_back(static_cast<Index>(column.size())); }

  /// Adds a row whose entries are yet to be written, and returns the first.
  Index add_row(Index entries) {
    const Index first = start.back();
    start.push_back(first + entries);
    column.resize(start.back());
    value.resize(start.back() * shape.area());
    return first;
  }
  /// Writes entry k of the last row.
  void put(Index k, Index entry_column, Block entry) {
    column[k] = entry_column;
    copy_block(entry, shape, block(rows() - 1, k));
  }
};

/// The nonempty rows of a matrix that has few of them.
struct SparseRows {
  HostArray<Index> row;
  Csr entries;
};

inline void sort_unique(std::vector<Index>& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

inline Index place_in(const std::vector<Index>& sorted, Index index) {
  return static_cast<Index>(std::lower_bound(sorted.begin(), sorted.end(), index) - sorted.begin());
}

/// Spreads the samples 0, 1, … evenly over so many places.
inline Index sampled(std::size_t sample, Index places) {
  const auto golden_fraction = static_cast<Real>(sample * 0x9e3779b97f4a7c15U >> 16) * 0x1p-48;
  return static_cast<Index>(golden_fraction * static_cast<Real>(places));
}

/// Whether most of a sample of rows have the pattern of the row before them, one column on.
bool is_mostly_banded(const CsrView& matrix);

Csr copy_of(const CsrView& matrix);
Csr adjoint(const CsrView& matrix);
SparseRows nonempty_rows(const CsrView& matrix);
/// The same matrix with scalar entries.
Csr scalar_form(const CsrView& matrix);
bool has_sorted_rows(const CsrView& matrix);
/// For scalar entries.
void sort_rows(Csr& matrix);

}  // namespace sstepcg
