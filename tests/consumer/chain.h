/* What the programs that were written against earlier releases share. */
#ifndef SSTEPCG_TESTS_CHAIN_H
#define SSTEPCG_TESTS_CHAIN_H

#include <sstepcg.h>

#define EXPECT(holds) PetscCheck(holds, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Not so: " #holds)

static inline PetscErrorCode create_chain(PetscInt rows, Mat* chain) {
  PetscInt first = 0;
  PetscInt end = 0;
  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 3, NULL, 2, NULL,
                         chain));
  PetscCall(MatGetOwnershipRange(*chain, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    const PetscInt columns[] = {row - 1, row, row + 1 < rows ? row + 1 : -1};
    const PetscScalar values[] = {-1, 2.01, -1};
    PetscCall(MatSetValues(*chain, 1, &row, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*chain, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*chain, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

#endif
