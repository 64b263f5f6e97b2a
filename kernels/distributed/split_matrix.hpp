// A rank's rows of a distributed matrix, split as PETSc splits them: its own columns, and the
// other ranks' columns, called ghosts. Layouts count blocks.
#pragma once

#include <memory>
#include <unordered_map>

#include "kernels/petsc/object.hpp"
#include "kernels/sparse/csr.hpp"

namespace sstepcg {

/// Collective.
OwnedLayout make_layout(MPI_Comm comm, Index local_size);
/// From each rank's first row, and then the end.
OwnedLayout make_layout(MPI_Comm comm, const std::vector<Index>& range);
OwnedLayout share(PetscLayout layout);
/// The layout's partition, with each rank's size multiplied by `times` and divided by `over`.
OwnedLayout scaled_layout(PetscLayout layout, int times, int over = 1);

/// Numbers the rank's own columns from 0, and then the ghosts as they appear.
class ColumnNumbers {
 public:
  explicit ColumnNumbers(PetscLayout layout, std::vector<Index> ghosts = {})
      : layout_(share(layout)),
        first_(layout->rstart),
        own_(layout->n),
        ghosts_(std::move(ghosts)) {}

  PetscLayout layout() const { return layout_; }
  Index own() const { return own_; }
  Index count() const { return own_ + static_cast<Index>(ghosts_.size()); }
  const std::vector<Index>& ghosts() const { return ghosts_; }
  Index global(Index local) const { return local < own_ ? first_ + local : ghosts_[local - own_]; }
  Index local(Index global);

 private:
  OwnedLayout layout_;
  Index first_;
  Index own_;
  std::vector<Index> ghosts_;
  /// Filled when it is first needed.
  std::unordered_map<Index, Index> places_;
};

class SplitMatrix {
 public:
  SplitMatrix() = default;
  /// Views arrays that `keeper` keeps alive.
  SplitMatrix(PetscLayout rows, PetscLayout columns, const CsrView& own, const CsrView& ghost,
              std::vector<Index> ghost_columns, std::shared_ptr<const void> keeper);
  /// `ghost` may be left without rows if there are no ghosts.
  SplitMatrix(PetscLayout rows, PetscLayout columns, Csr own, Csr ghost = {},
              std::vector<Index> ghost_columns = {});
  /// Splits rows whose columns are numbered so. Ghosts that no entry uses are dropped.
  SplitMatrix(PetscLayout rows, Csr joined, const ColumnNumbers& columns);

  MPI_Comm comm() const { return row_layout()->comm; }
  PetscLayout row_layout() const { return row_layout_; }
  PetscLayout column_layout() const { return column_layout_; }
  /// The entries, in the form that passes read.
  const SplitRows& rows() const { return rows_; }
  Executor executor() const { return own().executor(); }
  const CsrView& own() const { return rows_.own; }
  /// The arrays of the ghost part may be absent when it has no entries.
  const CsrView& ghost() const { return rows_.ghost; }
  /// The global number of each ghost.
  const std::vector<Index>& ghost_columns() const { return ghost_columns_; }
  ColumnNumbers column_numbers() const { return ColumnNumbers(column_layout_, ghost_columns_); }
  Shape shape() const { return own().shape; }
  Index entries() const { return own().entries() + ghost().entries(); }
  std::size_t values() const { return own().values() + ghost().values(); }

  /// A hash of this rank's pattern. PETSc's own nonzero state misses some changes.
  std::uint64_t pattern() const;
  /// The rank's rows with global column numbers, on the host.
  Csr global_rows() const;
  /// Another view of the same entries.
  SplitMatrix shared() const {
    return {row_layout_, column_layout_, own(), ghost(), ghost_columns_, keeper_};
  }
  /// A view of the entries, or a copy if they are not in that executor's memory.
  SplitMatrix on(Executor to) const;

 private:
  void keep(Csr own, Csr ghost);

  OwnedLayout row_layout_;
  OwnedLayout column_layout_;
  SplitRows rows_;
  std::vector<Index> ghost_columns_;
  std::shared_ptr<const void> keeper_;
};

/// Appends a row's own entries, and its ghost entries numbered after the own columns.
void append_joined_row(Csr& joined, const CsrView& own, const CsrView& ghost, Index row);

/// The inverse of global_rows().
SplitMatrix split_columns(PetscLayout rows, PetscLayout columns, Csr global);

}  // namespace sstepcg
