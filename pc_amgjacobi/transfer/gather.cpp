#include "pc_amgjacobi/transfer/gather.hpp"

#include <numeric>

#include "kernels/parallel/row_exchange.hpp"

namespace sstepcg {
namespace {

std::vector<Index> consecutive(Index first, Index count) {
  std::vector<Index> indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

Index rows_of(PetscLayout layout, int rank) {
  return layout->range[rank + 1] - layout->range[rank];
}

}  // namespace

int ranks_with_rows(PetscLayout layout) {
  int count = 0;
  for (int rank = size_of(layout->comm) - 1; rank >= 0; --rank)
    count += rows_of(layout, rank) > 0 ? 1 : 0;
  return count;
}

OwnedLayout merge_ranks(PetscLayout layout, int ranks) {
  const int run = (ranks_with_rows(layout) + ranks - 1) / ranks;
  const int me = rank_in(layout->comm);
  const int size = size_of(layout->comm);
  Index mine = 0;
  for (int rank = 0, seen = 0, leader = 0; rank < size; ++rank) {
    if (rows_of(layout, rank) == 0) continue;
    if (seen++ % run == 0) leader = rank;
    if (leader == me) mine += rows_of(layout, rank);
  }
  return make_layout(layout->comm, mine);
}

Move::Move(PetscLayout from, PetscLayout to)
    : to_(share(to)), rows_(from, consecutive(to->rstart, to->n)) {}

SplitMatrix Move::rows(const SplitMatrix& matrix, PetscLayout columns) const {
  ColumnNumbers before = matrix.column_numbers();
  Csr moved = fetch_rows(rows_, matrix, before);
  for (Index& column : moved.column) column = before.global(column);
  return split_columns(to_, columns, std::move(moved));
}

}  // namespace sstepcg
