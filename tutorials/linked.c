static const char help[] =
    "Links the plugin instead of loading it, and configures it through the C API.\n"
    "The system is a chain of n masses and springs.\n\n";

#include <sstepcg.h>

#include "report.h"

static PetscErrorCode AssembleChain(PetscInt n, Mat* A) {
  const PetscScalar values[3] = {-1, 2, -1};
  PetscInt first = 0;
  PetscInt end = 0;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    /* PETSc ignores a negative index. */
    const PetscInt columns[3] = {row - 1, row, row + 1 < n ? row + 1 : -1};
    PetscCall(MatSetValues(*A, 1, &row, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt n = 2000;
  Mat A = NULL;
  Vec b = NULL;
  KSP ksp = NULL;
  PC pc = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SStepCGRegisterAll());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(AssembleChain(n, &A));
  PetscCall(MatCreateVecs(A, NULL, &b));
  PetscCall(VecSet(b, 1));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-6, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetType(ksp, KSPSSTEPCG));
  PetscCall(KSPSStepCGSetS(ksp, 4));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCAMGJACOBI));
  PetscCall(PCAMGJacobiSetPasses(pc, 2));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, b));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
