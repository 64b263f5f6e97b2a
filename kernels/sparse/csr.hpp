// Sparse matrices by compressed rows, on the host or on a device.
//
// An entry is a dense block, 1 × 1 unless stated, and rows and columns count blocks. A row's blocks
// lie side by side in one dense strip, stored by its scalar rows. The values are then in the very
// order of the scalar matrix, so one array serves both descriptions.
#pragma once

#include <algorithm>

#include "kernels/core/executor.hpp"

namespace sstepcg {

struct Shape {
  int height = 1;
  int width = 1;

  ANYWHERE std::ptrdiff_t area() const { return std::ptrdiff_t{height} * width; }
};

template <class Value>
struct BlockAt {
  Value* first;
  std::ptrdiff_t stride;

  ANYWHERE Value& operator()(int r, int c) const { return first[r * stride + c]; }
};
using Block = BlockAt<const Scalar>;

/// Block k of the strip that has the blocks from `begin` up to `end`.
template <class Value>
ANYWHERE BlockAt<Value> block_in(Value* values, Shape shape, std::ptrdiff_t begin,
                                 std::ptrdiff_t end, std::ptrdiff_t k) {
  return {values + begin * shape.area() + (k - begin) * shape.width, (end - begin) * shape.width};
}

ANYWHERE void copy_block(Block from, Shape shape, BlockAt<Scalar> to) {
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
  /// Null for the host. Otherwise only passes may read the arrays, so the entries are counted here.
  Device* device = nullptr;
  Index entries_on_device = 0;

  Executor executor() const { return Executor(device); }
  ANYWHERE Index entries() const { return device ? entries_on_device : rows > 0 ? start[rows] : 0; }
  ANYWHERE std::size_t values() const { return entries() * shape.area(); }
  ANYWHERE Index scalar_rows() const { return rows * shape.height; }
  ANYWHERE Index row_length(Index row) const { return start[row + 1] - start[row]; }
  ANYWHERE Block block(Index row, Index k) const {
    return block_in(value, shape, start[row], start[row + 1], k);
  }

  /// Calls visit(offset + column, block).
  template <class Visit>
  ANYWHERE void visit_row(Index row, Visit&& visit, Index offset = 0) const {
    const Index* next = column + start[row];
    const Index* end = column + start[row + 1];
    const std::ptrdiff_t width = shape.width;
    for (Block entry = block(row, start[row]); next != end; entry.first += width)
      visit(offset + *next++, entry);
  }
};

/// Rows in two parts, with the ghosts numbered after the rank's own columns.
struct SplitRows {
  SplitRows() = default;
  SplitRows(const CsrView& own_part, const CsrView& ghost_part = {})
      : own(own_part), ghost(ghost_part), has_ghosts(ghost.entries() > 0) {}

  template <class Visit>
  ANYWHERE void visit_row(Index row, Visit&& visit) const {
    own.visit_row(row, visit);
    if (has_ghosts) ghost.visit_row(row, visit, own.columns);
  }
  ANYWHERE Index row_length(Index row) const {
    return own.row_length(row) + (has_ghosts ? ghost.row_length(row) : 0);
  }
  /// The entries of the rows before this one.
  ANYWHERE std::ptrdiff_t offset(Index row) const {
    return std::ptrdiff_t{own.start[row]} + (has_ghosts ? ghost.start[row] : 0);
  }

  CsrView own;
  /// The arrays of the ghost part may be absent when it has no entries.
  CsrView ghost;
  bool has_ghosts = false;
};

inline Real work_per_row(const CsrView& matrix) {
  return static_cast<Real>(matrix.values()) / static_cast<Real>(std::max<Index>(matrix.rows, 1));
}
inline Real work_per_row(const SplitRows& matrix) { return work_per_row(matrix.own); }

/// The rows that a pass makes.
struct RowWriter : Lists {
  Index* column;
  Scalar* value;
  Shape shape;

  /// Block k of a row that is closed.
  ANYWHERE BlockAt<Scalar> block(Index row, Index k) const {
    return block_in(value, shape, first(row), first(row + 1), first(row) + k);
  }
};

struct Csr {
  Index columns = 0;
  Array<Index> start = {0};
  Array<Index> column;
  Array<Scalar> value;
  Shape shape = {};

  Csr() = default;
  /// With no rows yet, and room for so many.
  Csr(Index column_count, Shape blocks, Index most_rows, std::size_t most_entries);

  /// With no entries yet, and its starts still to be written.
  static Csr unwritten(Executor executor, Index rows, Index columns, Shape shape);

  Index rows() const { return static_cast<Index>(start.size()) - 1; }
  Executor executor() const { return Executor::of(start); }
  CsrView view() const {
    return {rows(),       columns, start.data(),        column.data(),
            value.data(), shape,   executor().device(), static_cast<Index>(column.size())};
  }
  RowWriter writer(Phase phase, Index first_row = 0) {
    return {{start.data(), phase, first_row}, column.data(), value.data(), shape};
  }
  /// Drops the entries that it has.
  void make_room(std::size_t entries) {
    column = executor().array<Index>(entries);
    value = executor().array<Scalar>(entries * shape.area());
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
  Array<Index> row;
  Csr entries;
};

inline void sort_unique(std::vector<Index>& indices) {
  std::sort(indices.begin(), indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

inline Index place_in(const std::vector<Index>& sorted, Index index) {
  return static_cast<Index>(std::lower_bound(sorted.begin(), sorted.end(), index) - sorted.begin());
}

/// Puts the other's rows after its own, on the host.
void append(Csr& matrix, Csr below);

/// The matrix that write(writer) first counts and then fills.
template <class Write>
Csr count_and_fill(Csr matrix, Write write) {
  const Executor executor = matrix.executor();
  write(matrix.writer(Phase::count));
  executor.scan(matrix.start);
  matrix.make_room(executor.last_of(matrix.start));
  write(matrix.writer(Phase::fill));
  return matrix;
}

/// The matrix that Function(row, writer, arguments...) writes.
template <auto Function, class... Arguments>
Csr write_rows(Csr matrix, Arguments&&... arguments) {
  const Executor executor = matrix.executor();
  const Index rows = matrix.rows();
  return count_and_fill(std::move(matrix), [&](RowWriter writer) {
    executor.for_each<Function>(rows, writer, arguments...);
  });
}

/// The same, where the rows before any one have at most room_before(row) entries. The host then
/// need not count them first.
template <auto Function, class RoomBefore, class... Arguments>
Csr append_rows(Csr matrix, RoomBefore room_before, Arguments&&... arguments) {
  const Executor executor = matrix.executor();
  if (!executor.is_host()) return write_rows<Function>(std::move(matrix), arguments...);
  const Parts parts(matrix.rows(), 4 * static_cast<Real>(room_before(matrix.rows())));
  return joined(parts.collect([&](const Part& part) {
    Csr piece(matrix.columns, matrix.shape, part.room.end - part.room.begin, 0);
    piece.make_room(room_before(part.room.end) - room_before(part.room.begin));
    piece.start.resize(part.size() + 1);
    executor.for_each<Function>(part, piece.writer(Phase::append, part.begin), arguments...);
    piece.column.resize(piece.start.back());
    piece.value.resize(piece.start.back() * piece.shape.area());
    return piece;
  }));
}

Csr copy_of(const CsrView& matrix, Executor to = {});
/// Copies only a matrix that is somewhere else.
Csr take(Csr matrix, Executor to);

// The rest are for the host.

/// Whether most of a sample of rows have the pattern of the row before them, one column on.
bool is_mostly_banded(const CsrView& matrix);

SparseRows nonempty_rows(const CsrView& matrix);
/// Expands the blocks into scalar entries.
Csr scalar_form(const CsrView& matrix);
bool has_sorted_rows(const CsrView& matrix);
/// For scalar entries.
void sort_rows(Csr& matrix);

}  // namespace sstepcg
