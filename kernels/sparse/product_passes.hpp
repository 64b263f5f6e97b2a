// A sparse product for a device. Each row keeps its columns in a sorted list of its own, where the
// host has one marker array for all.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// left · (right, and `below` under it) + addend
struct SparseProduct {
  SplitRows left;
  SplitRows right;
  CsrView below;
  CsrView addend;
  /// Of each block of the result, as a column.
  bool keeps_diagonals = false;

  /// Calls visit(column, left block, right block).
  template <class Visit>
  ANYWHERE void visit_terms(Index row, Visit visit) const {
    left.visit_row(row, [&](Index middle, Block factor) {
      const auto term = [&](Index column, Block entry) { visit(column, factor, entry); };
      if (middle < right.own.rows) return right.visit_row(middle, term);
      below.visit_row(middle - right.own.rows, term);
    });
  }
};

ANYWHERE void count_terms(Index row, const SparseProduct& product, std::int64_t* room) {
  const Index own = product.right.own.rows;
  std::int64_t terms = product.addend.entries() > 0 ? product.addend.row_length(row) : 0;
  product.left.visit_row(row, [&](Index middle, Block /*factor*/) {
    terms +=
        middle < own ? product.right.row_length(middle) : product.below.row_length(middle - own);
  });
  room[row] = terms;
}

ANYWHERE void list_columns(Index row, const SparseProduct& product, const std::int64_t* room,
                           Index* lists, Index* sizes) {
  Index* list = lists + room[row];
  Index size = 0;
  const auto insert = [&](Index column, auto... /*blocks*/) {
    const Index place = count_below(list, size, column);
    if (place < size && list[place] == column) return;
    for (Index k = size++; k > place; --k) list[k] = list[k - 1];
    list[place] = column;
  };
  product.visit_terms(row, insert);
  if (product.addend.entries() > 0) product.addend.visit_row(row, insert);
  sizes[row] = size;
}

/// An item is a scalar row.
ANYWHERE void add_terms(Index item, const SparseProduct& product, const std::int64_t* room,
                        const Index* lists, RowWriter out) {
  const Index row = item / out.shape.height;
  const auto r = static_cast<int>(item % out.shape.height);
  const int depth = product.left.own.shape.width;
  const int width = out.shape.width;
  const Index* list = lists + room[row];
  const Index size = out.start[row + 1] - out.start[row];
  Scalar* sums = &out.block(row, 0)(r, 0);
  for (Index k = 0; k < size * width; ++k) sums[k] = 0;
  for (Index k = r; k < size; k += out.shape.height) out.column[out.start[row] + k] = list[k];

  product.visit_terms(row, [&](Index column, Block factor, Block entry) {
    Scalar* sum = sums + count_below(list, size, column) * width;
    for (int c = 0; c < width; ++c) {
      Scalar term = 0;
      for (int m = 0; m < depth; ++m)
        term += factor(r, m) * entry(m, product.keeps_diagonals ? r : c);
      sum[c] += term;
    }
  });
  if (product.addend.entries() == 0) return;
  product.addend.visit_row(row, [&](Index column, Block entry) {
    Scalar* sum = sums + count_below(list, size, column) * width;
    for (int c = 0; c < width; ++c) sum[c] += entry(r, c);
  });
}

}  // namespace sstepcg
