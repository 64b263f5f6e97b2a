// The arrays that a rank holds of an AIJ matrix.
#pragma once

#include "kernels/petsc/object.hpp"
#include "kernels/sparse/csr.hpp"

namespace sstepcg {

bool is_aij(Mat matrix);

/// Sequential matrices: the rank's own columns, and those of other ranks if it is parallel.
struct Blocks {
  Mat own = nullptr;
  Mat ghost = nullptr;
  const PetscInt* ghost_columns = nullptr;
};
Blocks blocks_of(Mat aij);

// Both are on the host, and valid until the matrix changes.
/// With no values, which a device matrix would have to download.
CsrView pattern_of(Mat block);
CsrView view_of(Mat block);

}  // namespace sstepcg
