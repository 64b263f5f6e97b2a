#include "kernels/operator/aij_blocks.hpp"

namespace sstepcg {
namespace {

bool derives_from(Mat matrix, const char* type) {
  PetscBool derives = PETSC_FALSE;
  check(PetscObjectBaseTypeCompare(object(matrix), type, &derives));
  return derives;
}

}  // namespace

bool is_aij(Mat matrix) {
  return derives_from(matrix, MATSEQAIJ) || derives_from(matrix, MATMPIAIJ);
}

Blocks blocks_of(Mat aij) {
  Blocks blocks{aij};
  if (derives_from(aij, MATMPIAIJ)) {
    check(MatMPIAIJGetSeqAIJ(aij, &blocks.own, &blocks.ghost, &blocks.ghost_columns));
  }
  return blocks;
}

// The arrays stay valid after they are restored, until the matrix changes. Restoring at once
// leaves the matrix free for PETSc's own use.
CsrView pattern_of(Mat block) {
  CsrView view;
  check(MatGetLocalSize(block, &view.rows, &view.columns));
  PetscInt rows = 0;
  PetscBool done = PETSC_FALSE;
  const PetscInt* start = nullptr;
  const PetscInt* column = nullptr;
  check(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  if (!done) fail(PETSC_COMM_SELF, PETSC_ERR_SUP, "The matrix does not expose its rows");
  view.start = start;
  view.column = column;
  check(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  return view;
}

CsrView view_of(Mat block) {
  CsrView view = pattern_of(block);
  if (view.entries() == 0) return view;
  const PetscScalar* value = nullptr;
  check(MatSeqAIJGetArrayRead(block, &value));
  view.value = value;
  check(MatSeqAIJRestoreArrayRead(block, &value));
  return view;
}

}  // namespace sstepcg
