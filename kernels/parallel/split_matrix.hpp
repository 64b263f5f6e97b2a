// A rank's rows of a distributed matrix, split as PETSc splits them: its own columns, and the
// other ranks' columns, called ghosts.
#pragma once

#include "kernels/csr.hpp"
#include "kernels/petsc/object.hpp"

namespace sstepcg {

OwnedLayout make_layout(MPI_Comm comm, Index local_size);
OwnedLayout share(PetscLayout layout);

class SplitMatrix {
 public:
  SplitMatrix() = default;
  /// Views an AIJ matrix's own arrays.
  explicit SplitMatrix(Mat aij);
  /// `ghost` may be left without rows if there are no ghosts.
  SplitMatrix(PetscLayout rows, PetscLayout columns, Csr own, Csr ghost = {},
              std::vector<Index> ghost_columns = {});

  MPI_Comm comm() const { return row_layout()->comm; }
  PetscLayout row_layout() const { return row_layout_; }
  PetscLayout column_layout() const { return column_layout_; }
  const CsrView& own() const { return own_; }
  /// Its arrays may be absent when it has no entries.
  const CsrView& ghost() const { return ghost_; }
  /// The global number of each ghost, ascending.
  const std::vector<Index>& ghost_columns() const { return ghost_columns_; }
  Index entries() const { return own_.entries() + ghost_.entries(); }

  /// The rank's rows with global column numbers, ascending.
  Csr global_rows() const;
  /// A host AIJ matrix with these entries: the one that is viewed, if it is such.
  OwnedMat to_petsc() const;

 private:
  OwnedLayout row_layout_;
  OwnedLayout column_layout_;
  CsrView own_;
  CsrView ghost_;
  std::vector<Index> ghost_columns_;
  // What the views point into: one or the other.
  OwnedMat source_;
  Csr own_storage_;
  Csr ghost_storage_;
};

/// The inverse of global_rows().
SplitMatrix split_columns(PetscLayout rows, PetscLayout columns, const CsrView& global);

bool is_aij(Mat matrix);

/// Whether MatMult is the product with the stored entries of an AIJ matrix.
bool multiplies_as_stored(Mat matrix);

/// Changes when an AIJ matrix is edited, even through one rank's blocks alone.
PetscObjectState state_of_blocks(Mat aij);

}  // namespace sstepcg
