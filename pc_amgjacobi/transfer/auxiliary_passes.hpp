// The pass that parts the nodal spaces of edge elements from each other.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Each block is a column, with an entry for each space, which becomes a scalar entry in that
/// space's own row and column. An item is a scalar row.
ANYWHERE void separate_spaces(Index row, const CsrView& blocks, RowWriter out) {
  const int size = blocks.shape.height;
  const Index node = row / size;
  const auto space = static_cast<int>(row % size);
  Index next = blocks.start[node] * size + space * blocks.row_length(node);
  if (row == 0) out.start[0] = 0;
  blocks.visit_row(node, [&](Index column, Block block) {
    out.column[next] = column * size + space;
    out.value[next++] = block(space, 0);
  });
  out.start[row + 1] = next;
}

}  // namespace sstepcg
