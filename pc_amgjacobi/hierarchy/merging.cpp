#include "pc_amgjacobi/hierarchy/merging.hpp"

#include "kernels/distributed/row_exchange.hpp"

namespace sstepcg {

int ranks_with_rows(PetscLayout layout) {
  int count = 0;
  for (int rank = size_of(layout->comm); rank > 0; --rank)
    count += layout->range[rank] > layout->range[rank - 1] ? 1 : 0;
  return count;
}

OwnedLayout merge_ranks(PetscLayout layout, int ranks) {
  const int run = (ranks_with_rows(layout) + ranks - 1) / ranks;
  if (run <= 1) return share(layout);
  const int size = size_of(layout->comm);
  std::vector<Index> range(size + 1, 0);
  for (int rank = 0, seen = 0, leader = 0; rank < size; ++rank) {
    const Index rows = layout->range[rank + 1] - layout->range[rank];
    if (rows > 0 && seen++ % run == 0) leader = rank;
    range[leader + 1] += rows;
  }
  std::partial_sum(range.begin(), range.end(), range.begin());
  return make_layout(layout->comm, range);
}

SplitMatrix moved_to(PetscLayout layout, const SplitMatrix& matrix) {
  std::vector<Index> rows(layout->n);
  std::iota(rows.begin(), rows.end(), layout->rstart);
  ColumnNumbers before = matrix.column_numbers();
  Csr moved = fetch_rows(Halo(matrix.row_layout(), rows), matrix.rows(), before);
  for (Index& column : moved.column) column = before.global(column);
  return split_columns(layout, layout, std::move(moved));
}

}  // namespace sstepcg
