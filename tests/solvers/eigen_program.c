/* SLEPc's shift-and-invert on a chain, whose lowest eigenvalue is known. It names no solver. */
#include <slepceps.h>

int main(int argc, char** argv) {
  const PetscInt rows = 400;
  PetscInt first = 0;
  PetscInt end = 0;
  Mat matrix = NULL;
  EPS eps = NULL;
  PetscScalar value = 0;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 3, NULL, 2, NULL,
                         &matrix));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    const PetscInt columns[] = {row - 1, row, row + 1 < rows ? row + 1 : -1};
    const PetscScalar values[] = {-1, 2, -1};
    PetscCall(MatSetValues(matrix, 1, &row, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));

  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, matrix, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetEigenvalue(eps, 0, &value, NULL));
  const PetscReal exact = 2 - 2 * PetscCosReal(PETSC_PI / (PetscReal)(rows + 1));
  PetscCheck(PetscAbsScalar(value - exact) < 1e-8 * exact, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The eigenvalue is wrong");

  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&matrix));
  return SlepcFinalize();
}
