#include "kernels/distributed/blocked_matrix.hpp"

#include <optional>

#include "kernels/sparse/block_passes.hpp"

namespace sstepcg {
namespace {

/// The blocks' pattern with no values, if every block is full and in order.
std::optional<Csr> full_blocks(const CsrView& matrix, int size) {
  const Executor executor = matrix.executor();
  const Index nodes = matrix.rows / size;
  if (nodes == 0 || executor.tally<check_full_blocks>(nodes, matrix, size).sum[0] > 0) return {};
  Csr blocks = Csr::unwritten(executor, nodes, matrix.columns / size, {});
  blocks.column = executor.array<Index>(matrix.entries() / (size * size));
  executor.for_each<index_full_blocks>(nodes + 1, matrix, size, blocks.start, blocks.column);
  return blocks;
}

Csr padded_blocks(const CsrView& matrix, int size, Index columns,
                  const std::vector<Index>& places = {}) {
  const Executor executor = matrix.executor();
  const Index nodes = matrix.rows / size;
  const Array<Index> place = executor.copy_of(places);
  const Parts parts = executor.parts(nodes, 4.0 * matrix.entries(), columns);
  return count_and_fill(Csr::unwritten(executor, nodes, columns, {size, size}), [&](RowWriter out) {
    parts.run([&](const Part& part) {
      Array<Index> markers = executor.markers(columns);
      Array<Index> room = executor.room<Index>(columns, matrix.entries());
      executor.for_each<pad_blocks>(part, out, matrix, place, Places{markers.data()},
                                    executor.scratch_in(room));
    });
  });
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
  Csr ghost = matrix.rows().has_ghosts ? padded_blocks(matrix.ghost(), size, length(ghosts), places)
                                       : Csr();

  std::optional<Csr> pattern = full_blocks(matrix.own(), size);
  if (!pattern) {
    Csr own = padded_blocks(matrix.own(), size, matrix.own().columns / size);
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
