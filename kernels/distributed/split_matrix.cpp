#include "kernels/distributed/split_matrix.hpp"

#include <algorithm>

#include "kernels/core/hash.hpp"
#include "kernels/sparse/rearrange.hpp"

namespace sstepcg {

OwnedLayout make_layout(MPI_Comm comm, Index local_size) {
  std::vector<Index> range(size_of(comm) + 1, 0);
  check_mpi(MPI_Allgather(&local_size, 1, MPIU_INT, range.data() + 1, 1, MPIU_INT, comm));
  std::partial_sum(range.begin(), range.end(), range.begin());
  return make_layout(comm, range);
}

OwnedLayout make_layout(MPI_Comm comm, const std::vector<Index>& range) {
  OwnedLayout layout;
  check(PetscLayoutCreateFromRanges(comm, range.data(), PETSC_COPY_VALUES, 1, layout.out()));
  return layout;
}

OwnedLayout share(PetscLayout layout) {
  OwnedLayout shared;
  check(PetscLayoutReference(layout, shared.out()));
  return shared;
}

OwnedLayout scaled_layout(PetscLayout layout, int times, int over) {
  if (times == over) return share(layout);
  std::vector<Index> range(layout->range, layout->range + size_of(layout->comm) + 1);
  for (Index& first : range) first = first * times / over;
  return make_layout(layout->comm, range);
}

Index ColumnNumbers::local(Index global) {
  if (global >= first_ && global < first_ + own_) return global - first_;
  for (auto k = static_cast<Index>(places_.size()); k < count() - own_; ++k)
    places_[ghosts_[k]] = own_ + k;
  const auto [place, is_new] = places_.try_emplace(global, count());
  if (is_new) ghosts_.push_back(global);
  return place->second;
}

SplitMatrix::SplitMatrix(PetscLayout rows, PetscLayout columns, const CsrView& own,
                         const CsrView& ghost, std::vector<Index> ghost_columns,
                         std::shared_ptr<const void> keeper)
    : row_layout_(share(rows)),
      column_layout_(share(columns)),
      rows_(own, ghost),
      ghost_columns_(std::move(ghost_columns)),
      keeper_(std::move(keeper)) {
  rows_.ghost.shape = own.shape;
}

SplitMatrix::SplitMatrix(PetscLayout rows, PetscLayout columns, Csr own, Csr ghost,
                         std::vector<Index> ghost_columns)
    : row_layout_(share(rows)),
      column_layout_(share(columns)),
      ghost_columns_(std::move(ghost_columns)) {
  keep(std::move(own), std::move(ghost));
}

SplitMatrix::SplitMatrix(PetscLayout rows, Csr joined, const ColumnNumbers& columns)
    : row_layout_(share(rows)), column_layout_(share(columns.layout())) {
  Csr ghost = columns.ghosts().empty() ? Csr() : extract_columns(joined, columns.own());
  ghost.column = Executor().take(std::move(ghost.column));
  std::vector<Index> place(columns.ghosts().size(), 0);
  for (const Index column : ghost.column) place[column] = 1;
  for (std::size_t k = 0; k < place.size(); ++k) {
    if (place[k] == 1) ghost_columns_.push_back(columns.ghosts()[k]);
  }
  std::sort(ghost_columns_.begin(), ghost_columns_.end());
  for (std::size_t k = 0; k < place.size(); ++k)
    place[k] = place_in(ghost_columns_, columns.ghosts()[k]);
  for (Index& column : ghost.column) column = place[column];
  ghost.column = joined.executor().take(std::move(ghost.column));
  keep(std::move(joined), std::move(ghost));
}

void SplitMatrix::keep(Csr own, Csr ghost) {
  own.columns = column_layout()->n;
  ghost.columns = static_cast<Index>(ghost_columns_.size());
  ghost.shape = own.shape;
  for (Csr* part : {&own, &ghost}) {
    trim(part->start);
    trim(part->column);
    trim(part->value);
  }
  const auto parts = std::make_shared<std::pair<Csr, Csr>>(std::move(own), std::move(ghost));
  rows_ = {parts->first.view(), parts->second.view()};
  keeper_ = parts;
}

std::uint64_t SplitMatrix::pattern() const {
  return hash_of(ghost_columns_.data(), ghost_columns_.size() * sizeof(Index)) +
         3 * hash_of_pattern(rows_);
}

SplitMatrix SplitMatrix::on(Executor to) const {
  if (executor() == to) return shared();
  return {row_layout_, column_layout_, copy_of(own(), to),
          rows_.has_ghosts ? copy_of(ghost(), to) : Csr(), ghost_columns_};
}

Csr SplitMatrix::global_rows() const {
  if (!executor().is_host()) return on({}).global_rows();
  Csr global(column_layout()->N, shape(), own().rows, entries());
  for (Index row = 0; row < own().rows; ++row) append_joined_row(global, own(), ghost(), row);
  const ColumnNumbers numbers = column_numbers();
  for (Index& column : global.column) column = numbers.global(column);
  return global;
}

void append_joined_row(Csr& joined, const CsrView& own, const CsrView& ghost, Index row) {
  const Index ghosts = ghost.entries() > 0 ? ghost.row_length(row) : 0;
  Index next = joined.add_row(own.row_length(row) + ghosts);
  for (Index k = own.start[row]; k < own.start[row + 1]; ++k)
    joined.put(next++, own.column[k], own.block(row, k));
  for (Index k = 0; k < ghosts; ++k) {
    const Index entry = ghost.start[row] + k;
    joined.put(next++, own.columns + ghost.column[entry], ghost.block(row, entry));
  }
}

SplitMatrix split_columns(PetscLayout rows, PetscLayout columns, Csr global) {
  ColumnNumbers numbers(columns);
  for (Index& column : global.column) column = numbers.local(column);
  return {rows, std::move(global), numbers};
}

}  // namespace sstepcg
