// The user's matrix in a type whose entries can be read.
#pragma once

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Collective. The matrix itself, or a copy as AIJ. It raises an error if there is neither.
OwnedMat with_readable_entries(Mat matrix);
/// The same, for a matrix that must also be square.
OwnedMat readable(Mat matrix);

/// Collective. ±1 for each row.
OwnedVec signs_of_diagonal(Mat matrix);

}  // namespace sstepcg
