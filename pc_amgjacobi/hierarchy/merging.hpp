// Gives small levels to fewer ranks. Rows keep their global numbers; only their owners change.
#pragma once

#include "kernels/distributed/split_matrix.hpp"

namespace sstepcg {

int ranks_with_rows(PetscLayout layout);

/// Merges runs of neighbouring ranks into their first, until at most `ranks` have rows.
OwnedLayout merge_ranks(PetscLayout layout, int ranks);

/// Collective. Moves the rows and the columns of a square matrix.
SplitMatrix moved_to(PetscLayout layout, const SplitMatrix& matrix);

}  // namespace sstepcg
