static const char help[] =
    "Solves the paper's problem: the 7-point Laplacian on n^3 points, with b = 1.\n"
    "It knows nothing of the plugin:\n"
    "  poisson -n 64 -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi\n\n";

#include <petscdmda.h>

#include "report.h"

static PetscErrorCode AssembleLaplacian(DM grid, Mat A) {
  const PetscScalar values[7] = {6, -1, -1, -1, -1, -1, -1};
  DMDALocalInfo mine;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &mine));
  for (PetscInt point = 0; point < mine.xm * mine.ym * mine.zm; ++point) {
    const PetscInt i = mine.xs + point % mine.xm;
    const PetscInt j = mine.ys + point / mine.xm % mine.ym;
    const PetscInt k = mine.zs + point / mine.xm / mine.ym;
    const MatStencil stencil[7] = {{k, j, i, 0},     {k, j, i - 1, 0}, {k, j, i + 1, 0},
                                   {k, j - 1, i, 0}, {k, j + 1, i, 0}, {k - 1, j, i, 0},
                                   {k + 1, j, i, 0}};
    MatStencil inside[7];
    PetscInt count = 0;
    for (int entry = 0; entry < 7; ++entry) {
      const MatStencil at = stencil[entry];
      if (PetscMin(at.i, PetscMin(at.j, at.k)) >= 0 &&
          PetscMax(at.i, PetscMax(at.j, at.k)) < mine.mx)
        inside[count++] = at;
    }
    PetscCall(MatSetValuesStencil(A, 1, stencil, count, inside, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt n = 32;
  DM grid = NULL;
  Mat A = NULL;
  Vec b = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                         DMDA_STENCIL_STAR, n, n, n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1,
                         NULL, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(AssembleLaplacian(grid, A));
  PetscCall(DMCreateGlobalVector(grid, &b));
  PetscCall(VecSet(b, 1));

  PetscCall(SolveFromOptions(A, b, 1e-6));

  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
