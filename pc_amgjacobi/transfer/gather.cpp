#include "pc_amgjacobi/transfer/gather.hpp"

#include <numeric>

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
  const Csr before = matrix.global_rows();
  const OwnedLayout entry_layout = make_layout(matrix.comm(), before.start.back());
  HostArray<Index> starts = before.start;
  for (Index& start : starts) start += static_cast<PetscLayout>(entry_layout)->rstart;
  const std::vector<Index> begins = rows_.fetch(starts.data());
  const std::vector<Index> ends = rows_.fetch(starts.data() + 1);

  // The new rows are consecutive, and so are their entries.
  const Index first = begins.empty() ? 0 : begins.front();
  std::vector<Index> start = {0};
  for (const Index end : ends) start.push_back(end - first);
  const Halo entries(entry_layout, consecutive(first, start.back()));
  const std::vector<Index> column = entries.fetch(before.column.data());
  const std::vector<Scalar> value = entries.fetch(before.value.data());
  return split_columns(to_, columns,
                       {destination()->n, columns->N, start.data(), column.data(), value.data()});
}

}  // namespace sstepcg
