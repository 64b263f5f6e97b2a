#include "kernels/parallel/split_matrix.hpp"

#include <algorithm>

#include "kernels/hash.hpp"

namespace sstepcg {
namespace {

/// Takes the ghost entries out of `joined`, in place.
Csr extract_ghosts(Csr& joined, Index own_columns) {
  const Shape shape = joined.shape;
  const std::ptrdiff_t area = shape.area();
  const auto is_ghost = [=](Index column) { return column >= own_columns; };
  Csr ghost(0, shape, joined.rows(),
            std::count_if(joined.column.begin(), joined.column.end(), is_ghost));
  std::vector<Scalar> strip;
  // Runs of rows with no ghosts move down together.
  Index moved = 0;
  const auto move_up_to = [&](Index end) {
    const Index gap = ghost.start.back();
    if (gap > 0) {
      std::copy(&joined.column[0] + moved, &joined.column[0] + end, &joined.column[moved - gap]);
      std::copy(&joined.value[0] + moved * area, &joined.value[0] + end * area,
                &joined.value[(moved - gap) * area]);
    }
    moved = end;
  };
  for (Index row = 0, begin = 0; row < joined.rows(); ++row) {
    const Index end = joined.start[row + 1];
    const auto count = static_cast<Index>(
        std::count_if(joined.column.data() + begin, joined.column.data() + end, is_ghost));
    if (count > 0) move_up_to(begin);
    Index next_ghost = ghost.add_row(count);
    joined.start[row + 1] = end - ghost.start.back();
    if (count > 0) {
      strip.assign(joined.value.data() + begin * area, joined.value.data() + end * area);
      for (Index k = begin, next_own = joined.start[row]; k < end; ++k) {
        const Block entry = block_in<const Scalar>(strip.data(), shape, 0, end - begin, k - begin);
        if (is_ghost(joined.column[k])) {
          ghost.put(next_ghost++, joined.column[k] - own_columns, entry);
        } else {
          joined.column[next_own] = joined.column[k];
          copy_block(entry, shape, joined.block(row, next_own++));
        }
      }
      moved = end;
    }
    begin = end;
  }
  move_up_to(static_cast<Index>(joined.column.size()));
  joined.column.resize(joined.start.back());
  joined.value.resize(joined.start.back() * area);
  return ghost;
}

}  // namespace

OwnedLayout make_layout(MPI_Comm comm, Index local_size) {
  OwnedLayout layout;
  check(PetscLayoutCreateFromSizes(comm, local_size, PETSC_DECIDE, 1, layout.out()));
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
  OwnedLayout scaled;
  check(
      PetscLayoutCreateFromRanges(layout->comm, range.data(), PETSC_COPY_VALUES, 1, scaled.out()));
  return scaled;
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
      own_(own),
      ghost_(ghost),
      has_ghosts_(ghost.entries() > 0),
      ghost_columns_(std::move(ghost_columns)),
      keeper_(std::move(keeper)) {
  ghost_.shape = own_.shape;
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
  Csr ghost = columns.ghosts().empty() ? Csr() : extract_ghosts(joined, columns.own());
  std::vector<Index> place(columns.ghosts().size(), 0);
  for (const Index column : ghost.column) place[column] = 1;
  for (std::size_t k = 0; k < place.size(); ++k) {
    if (place[k] == 1) ghost_columns_.push_back(columns.ghosts()[k]);
  }
  std::sort(ghost_columns_.begin(), ghost_columns_.end());
  for (std::size_t k = 0; k < place.size(); ++k)
    place[k] = place_in(ghost_columns_, columns.ghosts()[k]);
  for (Index& column : ghost.column) column = place[column];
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
  own_ = parts->first.view();
  ghost_ = parts->second.view();
  has_ghosts_ = ghost_.entries() > 0;
  keeper_ = parts;
}

std::uint64_t SplitMatrix::pattern() const {
  std::uint64_t hash = hash_of(ghost_columns_.data(), ghost_columns_.size() * sizeof(Index));
  for (const CsrView& part : {own_, ghost_}) {
    if (part.entries() == 0) continue;
    hash = 3 * hash + hash_of(part.start, (part.rows + 1) * sizeof(Index));
    hash = 3 * hash + hash_of(part.column, part.entries() * sizeof(Index));
  }
  return hash;
}

Csr SplitMatrix::global_rows() const {
  Csr global(column_layout()->N, shape(), own_.rows, entries());
  for (Index row = 0; row < own_.rows; ++row) append_joined_row(global, own_, ghost_, row);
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
