// A sparse product for a device. Several threads, its lanes, share each row, so that they read the
// same rows of the factors at the same time. The pattern and the values are made apart, and new
// values need only the second.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// left · (right, and `below` under it) + addend
struct SparseProduct {
  SplitRows left;
  SplitRows right;
  CsrView below;
  CsrView addend;
  /// If positive, no row of `right` or of `below` has more entries.
  int width = 0;
  /// Whether the columns ascend in each row of `right`.
  bool is_sorted = false;
  /// Of each block of the result, as a column.
  bool keeps_diagonals = false;
};

ANYWHERE void count_terms(Index row, const SparseProduct& product, std::int64_t* room) {
  const Index own = product.right.own.rows;
  std::int64_t terms = product.addend.entries() > 0 ? product.addend.row_length(row) : 0;
  if (product.width > 0) {
    room[row] = terms + std::int64_t{product.width} * product.left.row_length(row);
    return;
  }
  product.left.visit_row(row, [&](Index middle, Block /*factor*/) {
    terms +=
        middle < own ? product.right.row_length(middle) : product.below.row_length(middle - own);
  });
  room[row] = terms;
}

/// Puts a column into a descending list of distinct ones, whose free places are absent. Each place
/// keeps the larger of two columns and passes the other on, so any number of lanes may do this at
/// once, and the list comes out the same.
ANYWHERE void insert_column(Index* list, Index room, Index column) {
  // Places only rise, so those that are larger already can be skipped.
  Index place = 0;
  for (Index step = room > 64 ? 16 : 4; step > 1; step /= 4) {
    while (place + step <= room && peek(list + place + step - 1) > column) place += step;
  }
  for (; column != absent; ++place) {
    const Index before = raise_to(list + place, column);
    if (before == column) return;
    column = lesser(before, column);
  }
}

/// An item is a lane of a row.
ANYWHERE void list_columns(Index item, const SparseProduct& product, int lanes,
                           const std::int64_t* room, Index* lists) {
  const Index row = item / lanes;
  Index* list = lists + room[row];
  const auto size = static_cast<Index>(room[row + 1] - room[row]);
  const auto visit_share = [&](const CsrView& part, auto visit) {
    for (Index k = part.start[row] + item % lanes, end = part.start[row + 1]; k < end; k += lanes)
      visit(part.column[k]);
  };
  const auto insert = [=](Index column, Block /*entry*/) { insert_column(list, size, column); };
  const auto insert_row = [&](Index middle) {
    if (middle < product.right.own.rows) return product.right.visit_row(middle, insert);
    product.below.visit_row(middle - product.right.own.rows, insert);
  };
  visit_share(product.left.own, insert_row);
  if (product.left.has_ghosts) {
    visit_share(product.left.ghost,
                [&](Index ghost) { insert_row(product.left.own.columns + ghost); });
  }
  if (product.addend.entries() > 0)
    visit_share(product.addend, [=](Index column) { insert_column(list, size, column); });
}

ANYWHERE void measure_list(Index row, const std::int64_t* room, const Index* lists, Index* sizes) {
  const Index* list = lists + room[row];
  Index low = 0;
  for (auto high = static_cast<Index>(room[row + 1] - room[row]); low < high;) {
    const Index middle = low + (high - low) / 2;
    list[middle] != absent ? low = middle + 1 : high = middle;
  }
  sizes[row] = low;
}

/// An item is a lane of a row.
ANYWHERE void copy_list(Index item, int lanes, const std::int64_t* room, const Index* lists,
                        RowWriter out) {
  const Index row = item / lanes;
  const Index* list = lists + room[row];
  const Index end = out.start[row + 1];
  for (Index k = out.start[row] + item % lanes; k < end; k += lanes)
    out.column[k] = list[end - 1 - k];
}

/// One row of a factor, in which a lane looks for its own column.
struct FactorRow {
  const Index* column;
  const Scalar* value;
  Index count;

  ANYWHERE FactorRow(const CsrView& part, Index row) {
    const Index first = part.start[row];
    count = part.start[row + 1] - first;
    column = part.column + first;
    value = part.value + first * part.shape.area();
  }

  /// Its steps depend on the row's length alone, so the lanes stay together.
  ANYWHERE Index place_of(Index wanted, bool is_sorted) const {
    Index place = absent;
    if (!is_sorted) {
      for (Index k = 0; k < count; ++k) place = column[k] == wanted ? k : place;
      return place;
    }
    // Each step halves the places that could hold the column.
    Index low = 0;
    for (Index size = count; size > 0; size /= 2) {
      const Index middle = lesser(low + size / 2, count - 1);
      const Index found = column[middle];
      place = found == wanted ? middle : place;
      low += found < wanted ? (size + 1) / 2 : 0;
    }
    return place;
  }
};

/// The most rows of a block whose sums a lane keeps at once.
constexpr int rows_at_once = 6;

/// Adds to `sums` the terms of one column of one block of the product, from its row `first` on.
template <int Rows>
ANYWHERE void add_column_terms(const SparseProduct& product, Index row, int first, Index column,
                               int c, Scalar (&sums)[Rows]) {
  const SplitRows& right = product.right;
  const Shape shape = right.own.shape;
  const int height = product.left.own.shape.height - first;
  const bool is_ghost = right.has_ghosts && column >= right.own.columns;
  product.left.visit_row(row, [&](Index middle, Block factor) {
    const bool is_below = middle >= right.own.rows;
    const FactorRow entries = is_below   ? FactorRow(product.below, middle - right.own.rows)
                              : is_ghost ? FactorRow(right.ghost, middle)
                                         : FactorRow(right.own, middle);
    if (entries.count == 0) return;
    const Index place = entries.place_of(
        is_ghost && !is_below ? column - right.own.columns : column, product.is_sorted);
    // A lane that has no term reads the first block, which costs less than a branch.
    const Scalar* entry = entries.value + greater<Index>(place, 0) * shape.width + c;
    for (int m = 0; m < shape.height; ++m, entry += entries.count * shape.width) {
      const Scalar read = *entry;
      const Scalar value = place != absent ? read : 0;
      for (int r = 0; r < Rows; ++r) {
        if (r < height) sums[r] += factor(first + r, m) * value;
      }
    }
  });
}

/// An item is a lane of a row. It takes one column of one block at a time. `Rows` is 1 or
/// rows_at_once.
template <int Rows>
ANYWHERE void add_terms(Index item, const SparseProduct& product, int lanes, RowWriter out) {
  const Index row = item / lanes;
  const int height = out.shape.height;
  const int width = out.shape.width;
  const Index start = out.start[row];
  const Index count = (out.start[row + 1] - start) * width;
  Scalar* strip = out.value + start * out.shape.area();
  for (int first = 0; first < height; first += Rows) {
    for (Index k = item % lanes; k < count; k += lanes) {
      const Index column = out.column[start + k / width];
      const auto c = static_cast<int>(k % width);
      Scalar sums[Rows] = {};
      add_column_terms(product, row, first, column, product.keeps_diagonals ? first : c, sums);
      for (int r = 0; r < Rows; ++r) {
        if (first + r >= height) continue;
        Scalar sum = sums[r];
        if (product.addend.entries() > 0) {
          product.addend.visit_row(row, [&](Index other, Block entry) {
            sum += other == column ? entry(first + r, c) : 0;
          });
        }
        strip[std::ptrdiff_t{first + r} * count + k] = sum;
      }
    }
  }
}

}  // namespace sstepcg
