// Rearranges a sparse matrix where it lies. Each function follows its passes.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Visits a matrix's entries so that those of one column come one after another, by ascending rows,
/// and may add to the same place. An item is a row on the host, and a column on a device.
struct ByColumns {
  CsrView matrix;
  /// On a device: the entries sorted by column, those columns, and each entry's row.
  const Index* entry;
  const Index* sorted_column;
  const Index* row_of;

  /// Calls visit(row, column, block).
  template <class Visit>
  ANYWHERE void visit(Index item, Visit visit) const {
    if (!matrix.device)
      return matrix.visit_row(item, [&](Index column, Block block) { visit(item, column, block); });
    for (Index k = count_below(sorted_column, matrix.entries(), item);
         k < matrix.entries() && sorted_column[k] == item; ++k)
      visit(row_of[entry[k]], item, matrix.block(row_of[entry[k]], entry[k]));
  }
};

ANYWHERE void number_entries(Index row, const CsrView& matrix, Index* entry, Index* row_of) {
  for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k) row_of[entry[k] = k] = row;
}

class ColumnOrder {
 public:
  explicit ColumnOrder(const CsrView& matrix);

  /// Calls Function(item, ByColumns, arguments...).
  template <auto Function, class... Arguments>
  void for_each(Arguments&&... arguments) const {
    if (matrix_.entries() == 0) return;
    matrix_.executor().for_each<Function>(
        Part::whole(matrix_.device ? matrix_.columns : matrix_.rows),
        ByColumns{matrix_, entry_.data(), sorted_column_.data(), row_of_.data()}, arguments...);
  }

 private:
  CsrView matrix_;
  Array<Index> entry_;
  Array<Index> sorted_column_;
  Array<Index> row_of_;
};

ANYWHERE void count_column(Index item, const ByColumns& entries, Index* counts) {
  entries.visit(item, [=](Index /*row*/, Index column, Block /*block*/) { ++counts[column]; });
}

ANYWHERE void write_adjoint(Index item, const ByColumns& entries, RowWriter out, Index* next) {
  const bool is_scalar = out.shape.area() == 1;
  entries.visit(item, [&](Index row, Index column, Block from) {
    const Index place = next[column]++;
    out.column[place] = row;
    if (is_scalar) {
      out.value[place] = conjugate(*from.first);
      return;
    }
    const BlockAt<Scalar> to = out.block(column, place - out.start[column]);
    for (int c = 0; c < out.shape.height; ++c) {
      for (int r = 0; r < out.shape.width; ++r) to(c, r) = conjugate(from(r, c));
    }
  });
}

Csr adjoint(const CsrView& matrix);

ANYWHERE void pick_row(Index item, RowWriter out, const SplitRows& matrix, const Index* rows) {
  out.close(item, matrix.row_length(rows[item]));
  if (out.is_counting()) return;
  Index k = 0;
  matrix.visit_row(rows[item], [&](Index column, Block block) {
    out.column[out.first(item) + k] = column;
    copy_block(block, out.shape, out.block(item, k++));
  });
}

/// The given rows, with their own and ghost columns joined.
Csr pick_rows(const SplitRows& matrix, const std::vector<Index>& rows);

ANYWHERE void write_single_entry(Index row, RowWriter out, const Index* column,
                                 const Scalar* value) {
  out.close(row, column[row] == absent ? 0 : 1);
  if (out.is_counting() || column[row] == absent) return;
  out.column[out.first(row)] = column[row];
  out.value[out.first(row)] = value ? value[row] : 1;
}

/// Each row has one entry, unless its column is absent. With no values, they are 1.
Csr single_entries(Executor executor, Index rows, Index columns, const Index* column,
                   const Scalar* value);

/// Keeps the columns from `first` up to `end`, and numbers them from 0.
ANYWHERE void slice_row(Index row, RowWriter out, const CsrView& matrix, Index first, Index end) {
  Index size = 0;
  matrix.visit_row(row, [&](Index column, Block block) {
    if (column < first || column >= end) return;
    if (!out.is_counting()) {
      out.column[out.first(row) + size] = column - first;
      copy_block(block, out.shape, out.block(row, size));
    }
    ++size;
  });
  out.close(row, size);
}

/// Takes the columns from `first` on out of the matrix, as a matrix of their own.
Csr extract_columns(Csr& matrix, Index first);

/// Three sums of 20 bits a row, which doubles add exactly.
ANYWHERE void hash_row(Index row, Tally& tally, const SplitRows& matrix) {
  std::uint64_t hash = row;
  matrix.visit_row(row, [&](Index column, Block /*block*/) {
    hash = (hash ^ (hash >> 31)) * 0x9e3779b97f4a7c15U + column;
  });
  for (int k = 0; k < 3; ++k) tally.sum[k] += hashed(hash + (std::uint64_t{1} << 40) * k) >> 12;
}

std::uint64_t hash_of_pattern(const SplitRows& matrix);

}  // namespace sstepcg
