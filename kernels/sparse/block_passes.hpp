// The passes that group a scalar matrix's rows and columns into dense blocks of one size.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Counts the nodes whose blocks are not all full and in order.
ANYWHERE void check_full_blocks(Index node, Tally& tally, const CsrView& matrix, int size) {
  const Index* column = matrix.column + matrix.start[node * size];
  const Index count = matrix.row_length(node * size);
  Index differences = count % size;
  for (int r = 1; r < size; ++r) differences |= matrix.row_length(node * size + r) - count;
  for (Index k = 0, end = differences == 0 ? count : 0; k < end; k += size) {
    const Index first = column[k];
    differences |= first % size;
    for (int r = 0; r < size; ++r) {
      for (int c = r == 0 ? 1 : 0; c < size; ++c)
        differences |= column[r * count + k + c] - first - c;
    }
  }
  tally.count(0, differences != 0);
}

/// The pass takes one item more than there are nodes, for the last start.
ANYWHERE void index_full_blocks(Index node, const CsrView& matrix, int size, Index* start,
                                Index* column) {
  const Index first = matrix.start[node * size];
  column += start[node] = first / (size * size);
  if (node * size == matrix.rows) return;
  for (Index k = first, end = matrix.start[node * size + 1]; k < end; k += size)
    *column++ = matrix.column[k] / size;
}

/// Column j becomes scalar column place[j] of the blocks, or stays j if there is no such list.
ANYWHERE void pad_blocks(Index node, RowWriter out, const CsrView& matrix, const Index* place,
                         Places places, Scratch<Index> scratch) {
  const int size = out.shape.height;
  const Index* start = matrix.start + node * size;
  Index* blocks = scratch.at(start[0]);
  Index count = 0;
  const auto find = [&](Index block) {
    return places.find(block, count, [=](Index k) { return blocks[k]; });
  };
  // A block's entries mostly follow one another, so only the first needs a division and a search.
  const auto visit_row = [&](int r, auto enter_block, auto take_entry) {
    for (Index k = start[r], first = -size; k < start[r + 1]; ++k) {
      const Index column = place ? place[matrix.column[k]] : matrix.column[k];
      if (column < first || column >= first + size) {
        enter_block(column / size);
        first = column / size * size;
      }
      take_entry(static_cast<int>(column - first), k);
    }
  };
  const auto list = [&](Index block) {
    if (find(block) != absent) return;
    places.set(blocks[count] = block, count);
    ++count;
  };
  for (int r = 0; r < size; ++r) visit_row(r, list, [](int /*c*/, Index /*k*/) {});
  out.close(node, count);
  if (!out.is_counting()) {
    for (Index k = 0; k < count; ++k) out.column[out.first(node) + k] = blocks[k];
    BlockAt<Scalar> target = out.block(node, 0);
    for (std::ptrdiff_t k = 0; k < count * out.shape.area(); ++k) target.first[k] = 0;
    for (int r = 0; r < size; ++r) {
      visit_row(
          r, [&](Index block) { target = out.block(node, find(block)); },
          [&](int c, Index k) { target(r, c) = matrix.value[k]; });
    }
  }
  for (Index k = 0; k < count; ++k) places.set(blocks[k], absent);
}

}  // namespace sstepcg
