static const char help[] =
    "Bends a clamped beam under its own weight: linear elasticity on trilinear cubes.\n"
    "The multigrid takes the rigid-body modes from the matrix, as GAMG does:\n"
    "  elasticity -n 12 -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi\n"
    "  -n N  nodes across the beam, which is four times as long\n\n";

#include <petscdmda.h>

#include "report.h"

enum { CORNERS = 8, UNKNOWNS = 3 * CORNERS };

/* The integral over the unit cube of d(shape a)/dx_i times d(shape b)/dx_j. */
static double GradientProduct(int a, int i, int b, int j) {
  double product = 1;
  for (int axis = 0; axis < 3; ++axis) {
    const double slope_a = a >> axis & 1 ? 1 : -1;
    const double slope_b = b >> axis & 1 ? 1 : -1;
    if (axis == i || axis == j) {
      product *= (axis == i ? slope_a : 0.5) * (axis == j ? slope_b : 0.5);
    } else {
      product *= slope_a == slope_b ? 1.0 / 3 : 1.0 / 6;
    }
  }
  return product;
}

static void ElementStiffness(PetscScalar stiffness[UNKNOWNS][UNKNOWNS]) {
  const double lambda = 1.5;
  const double mu = 1;
  for (int row = 0; row < UNKNOWNS; ++row) {
    for (int column = 0; column < UNKNOWNS; ++column) {
      const int a = row / 3;
      const int i = row % 3;
      const int b = column / 3;
      const int j = column % 3;
      stiffness[row][column] =
          lambda * GradientProduct(a, i, b, j) + mu * GradientProduct(a, j, b, i);
      for (int axis = 0; i == j && axis < 3; ++axis)
        stiffness[row][column] += mu * GradientProduct(a, axis, b, axis);
    }
  }
}

static PetscErrorCode AssembleBeam(DM grid, Mat A) {
  PetscScalar stiffness[UNKNOWNS][UNKNOWNS];
  DMDALocalInfo mine;

  PetscFunctionBeginUser;
  ElementStiffness(stiffness);
  PetscCall(DMDAGetLocalInfo(grid, &mine));
  for (PetscInt node = 0; node < mine.xm * mine.ym * mine.zm; ++node) {
    const MatStencil origin = {mine.zs + node / mine.xm / mine.ym,
                               mine.ys + node / mine.xm % mine.ym, mine.xs + node % mine.xm, 0};
    if (origin.i + 1 == mine.mx || origin.j + 1 == mine.my || origin.k + 1 == mine.mz) continue;
    MatStencil corners[CORNERS];
    for (int c = 0; c < CORNERS; ++c)
      corners[c] = (MatStencil){origin.k + c / 4, origin.j + c / 2 % 2, origin.i + c % 2, 0};
    PetscCall(MatSetValuesBlockedStencil(A, CORNERS, corners, CORNERS, corners, stiffness[0],
                                         ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* The end z = 0 comes first among the rows of the ranks that have it. */
static PetscErrorCode ClampEnd(DM grid, Mat A) {
  DMDALocalInfo mine;
  PetscInt first = 0;
  IS rows = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &mine));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(
      ISCreateStride(PETSC_COMM_WORLD, mine.zs == 0 ? 3 * mine.xm * mine.ym : 0, first, 1, &rows));
  PetscCall(MatZeroRowsColumnsIS(A, rows, 1, NULL, NULL));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt n = 8;
  DM grid = NULL;
  Mat A = NULL;
  Vec b = NULL;
  Vec coordinates = NULL;
  MatNullSpace modes = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                         DMDA_STENCIL_BOX, n, n, 4 * n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 3,
                         1, NULL, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMDASetUniformCoordinates(grid, 0, (PetscReal)n - 1, 0, (PetscReal)n - 1, 0,
                                      4 * (PetscReal)n - 1));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(AssembleBeam(grid, A));
  PetscCall(ClampEnd(grid, A));
  PetscCall(DMGetCoordinates(grid, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(DMCreateGlobalVector(grid, &b));
  PetscCall(VecStrideSet(b, 1, -1));

  PetscCall(SolveFromOptions(A, b, 1e-6));

  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
