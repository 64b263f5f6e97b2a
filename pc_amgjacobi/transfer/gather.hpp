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
  HostArray<T> values(const HostArray<T>& per_row) const {
    const std::vector<T> moved = rows_.fetch(per_row.data());
    return {moved.begin(), moved.end()};
  }

  /// Moves the rows, and shares the columns out by `columns`.
  SplitMatrix rows(const SplitMatrix& matrix, PetscLayout columns) const;

 private:
  OwnedLayout to_;
  Halo rows_;
};

}  // namespace sstepcg
