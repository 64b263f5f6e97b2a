// Moves small levels onto fewer ranks. Rows keep their global numbers; only their owners change.
#pragma once

#include "kernels/parallel/halo.hpp"

namespace sstepcg {

int ranks_with_rows(PetscLayout layout);

/// Merges runs of neighbouring ranks until at most `ranks` have rows.
OwnedLayout merge_ranks(PetscLayout layout, int ranks);

class Move {
 public:
  /// Collective.
  Move(PetscLayout from, PetscLayout to);

  PetscLayout destination() const { return to_; }

  template <class T>
  HostArray<T> values(const HostArray<T>& array, int per_row = 1) const {
    HostArray<T> moved(static_cast<std::size_t>(rows_.ghosts()) * per_row);
    rows_.fetch(array.data(), moved.data(), per_row);
    return moved;
  }

  /// Moves the rows, and shares the columns out by `columns`.
  SplitMatrix rows(const SplitMatrix& matrix, PetscLayout columns) const;

 private:
  OwnedLayout to_;
  Halo rows_;
};

}  // namespace sstepcg
