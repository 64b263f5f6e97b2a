/* Finalises PETSc and initialises it again, twice, while the program keeps MPI. */
#include "tutorials/report.h"

static PetscErrorCode SolveOnce(void) {
  Mat A = NULL;
  Vec b = NULL;

  PetscFunctionBeginUser;
  PetscCall(
      MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 50, 50, 1, NULL, 0, NULL, &A));
  PetscCall(MatCreateVecs(A, NULL, &b));
  PetscCall(VecSet(b, 2));
  PetscCall(MatDiagonalSet(A, b, INSERT_VALUES));
  PetscCall(SolveFromOptions(A, b, 1e-8));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  for (int round = 0; round < 3; ++round) {
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(SolveOnce());
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
