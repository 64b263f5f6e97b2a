#include "kernels/parallel/blocked_matrix.hpp"

#include <optional>

namespace sstepcg {
namespace {

/// The blocks' pattern with no values, if every block is full and in order.
std::optional<Csr> full_blocks(const CsrView& matrix, int size) {
  Csr blocks(matrix.columns / size, {}, 0, 0);
  blocks.column.reserve(matrix.entries() / (size * size));
  for (Index row = 0; row < matrix.rows; row += size) {
    const Index* column = matrix.column + matrix.start[row];
    const Index count = matrix.row_length(row);
    if (count % size != 0) return {};
    for (Index r = 1; r < size; ++r) {
      if (matrix.row_length(row + r) != count ||
          !std::equal(column, column + count, column + r * count))
        return {};
    }
    Index differences = 0;
    for (Index k = 0; k < count; k += size) {
      const Index block = blocks.column.emplace_back(column[k] / size);
      for (int c = 0; c < size; ++c) differences |= column[k + c] - (block * size + c);
    }
    if (differences != 0) return {};
    blocks.end_row();
  }
  return blocks;
}

/// Column j becomes scalar column place(j) of the blocks.
template <class Place>
Csr padded_blocks(const CsrView& matrix, int size, Index columns, Place place) {
  Csr blocks(columns, {size, size}, matrix.rows / size, matrix.entries() / size);
  if (matrix.entries() == 0) {
    blocks.start.assign(matrix.rows / size + 1, 0);
    return blocks;
  }
  HostArray<Index> block_of(matrix.columns);
  for (Index column = 0; column < matrix.columns; ++column) block_of[column] = place(column) / size;
  HostArray<Index> entry_of(columns, -1);
  for (Index row = 0; row < matrix.rows; row += size) {
    const Index first = blocks.start.back();
    for (Index k = matrix.start[row]; k < matrix.start[row + size]; ++k) {
      const Index block = block_of[matrix.column[k]];
      if (entry_of[block] >= first) continue;
      entry_of[block] = static_cast<Index>(blocks.column.size());
      blocks.column.push_back(block);
    }
    blocks.end_row();
    blocks.value.resize(blocks.column.size() * size * size, 0);
    const BlockAt<Scalar> strip = blocks.block(row / size, first);
    for (int r = 0; r < size; ++r) {
      for (Index k = matrix.start[row + r]; k < matrix.start[row + r + 1]; ++k) {
        const Index block = block_of[matrix.column[k]];
        const Index column = (entry_of[block] - first - block) * size + place(matrix.column[k]);
        strip.first[r * strip.stride + column] = matrix.value[k];
      }
    }
  }
  return blocks;
}

}  // namespace

SplitMatrix in_blocks(SplitMatrix matrix, int size) {
  if (size == 1) return matrix;
  const OwnedLayout layout = scaled_layout(matrix.row_layout(), 1, size);
  std::vector<Index> ghosts = matrix.ghost_columns();
  for (Index& ghost : ghosts) ghost /= size;
  sort_unique(ghosts);
  std::vector<Index> places = matrix.ghost_columns();
  for (Index& place : places) place = place_in(ghosts, place / size) * size + place % size;
  Csr ghost = padded_blocks(matrix.ghost(), size, length(ghosts),
                            [&](Index column) { return places[column]; });

  std::optional<Csr> pattern = full_blocks(matrix.own(), size);
  if (!pattern) {
    Csr own = padded_blocks(matrix.own(), size, matrix.own().columns / size,
                            [](Index column) { return column; });
    return {layout, layout, std::move(own), std::move(ghost), std::move(ghosts)};
  }
  CsrView own = pattern->view();
  own.value = matrix.own().value;
  own.shape = {size, size};
  const CsrView ghost_view = ghost.view();
  return {layout,
          layout,
          own,
          ghost_view,
          std::move(ghosts),
          std::make_shared<std::tuple<SplitMatrix, Csr, Csr>>(
              std::move(matrix), std::move(*pattern), std::move(ghost))};
}

}  // namespace sstepcg
