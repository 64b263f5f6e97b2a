static const char help[] =
    "Solves for the Stokes flow that a swirling force drives in a closed box of n^3 cells.\n"
    "MINRES has a field split, whose velocity block takes any preconditioner:\n"
    "  stokes -n 48 -dll_append /path/to/libsstepcg.so -fieldsplit_u_pc_type amgjacobi\n\n";

#include <petscdmda.h>

#include "report.h"

/* The three velocities come first. All four unknowns lie at a cell's centre. */
enum { PRESSURE = 3 };

static PetscErrorCode Add(Mat A, MatStencil row, PetscInt row_field, MatStencil column,
                          PetscInt column_field, PetscScalar value) {
  row.c = row_field;
  column.c = column_field;
  return MatSetValuesStencil(A, 1, &row, 1, &column, &value, ADD_VALUES);
}

/* The terms of the face between a cell and the next one along an axis, in the first cell's rows.
   The preconditioner P has the same velocity block as A. */
static PetscErrorCode AddFace(Mat A, Mat P, MatStencil cell, int axis, int side, PetscInt n) {
  const double h = 1.0 / (double)n;
  /* Damps the chequered pressures that central differences cannot see. */
  const double stabilisation = 0.1 * h * h * h;
  const double half_area = side * h * h / 2;
  MatStencil next = cell;
  PetscInt* const place[3] = {&next.i, &next.j, &next.k};
  *place[axis] += side;
  const PetscBool is_wall = *place[axis] < 0 || *place[axis] == n;
  const Mat both[2] = {A, P};

  PetscFunctionBeginUser;
  for (int k = 0; k < 6; ++k) {
    PetscCall(Add(both[k / 3], cell, k % 3, cell, k % 3, is_wall ? 2 * h : h));
    if (!is_wall) PetscCall(Add(both[k / 3], cell, k % 3, next, k % 3, -h));
  }
  if (is_wall) PetscFunctionReturn(0);
  PetscCall(Add(A, cell, axis, next, PRESSURE, half_area));
  PetscCall(Add(A, cell, axis, cell, PRESSURE, -half_area));
  PetscCall(Add(A, cell, PRESSURE, next, axis, -half_area));
  PetscCall(Add(A, cell, PRESSURE, cell, axis, -half_area));
  PetscCall(Add(A, cell, PRESSURE, next, PRESSURE, stabilisation));
  PetscCall(Add(A, cell, PRESSURE, cell, PRESSURE, -stabilisation));
  PetscFunctionReturn(0);
}

static PetscErrorCode Assemble(DM grid, Mat A, Mat P, Vec b) {
  DMDALocalInfo mine;
  PetscScalar**** force = NULL;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &mine));
  PetscCall(DMDAVecGetArrayDOF(grid, b, &force));
  const double h = 1.0 / (double)mine.mx;
  for (PetscInt point = 0; point < mine.xm * mine.ym * mine.zm; ++point) {
    const MatStencil cell = {mine.zs + point / mine.xm / mine.ym,
                             mine.ys + point / mine.xm % mine.ym, mine.xs + point % mine.xm, 0};
    for (int face = 0; face < 6; ++face)
      PetscCall(AddFace(A, P, cell, face / 2, 2 * (face % 2) - 1, mine.mx));
    /* The pressure's mass matrix stands in for the Schur complement. */
    PetscCall(Add(P, cell, PRESSURE, cell, PRESSURE, h * h * h));
    force[cell.k][cell.j][cell.i][0] = h * h * h * (0.5 - h * (double)cell.j);
    force[cell.k][cell.j][cell.i][1] = h * h * h * h * (double)cell.k * h * (double)cell.i;
  }
  PetscCall(DMDAVecRestoreArrayDOF(grid, b, &force));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(Mat A, Mat P, Vec b) {
  const PetscInt fields[4] = {0, 1, 2, PRESSURE};
  KSP ksp = NULL;
  PC pc = NULL;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(KSPSetType(ksp, KSPMINRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitSetBlockSize(pc, 4));
  PetscCall(PCFieldSplitSetFields(pc, "u", 3, fields, fields));
  PetscCall(PCFieldSplitSetFields(pc, "p", 1, fields + 3, fields + 3));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt n = 24;
  DM grid = NULL;
  Mat A = NULL;
  Mat P = NULL;
  Vec b = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                         DMDA_STENCIL_STAR, n, n, n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 4, 1,
                         NULL, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(DMCreateMatrix(grid, &P));
  PetscCall(DMCreateGlobalVector(grid, &b));
  PetscCall(Assemble(grid, A, P, b));

  PetscCall(Solve(A, P, b));

  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  PetscCall(PetscFinalize());
  return 0;
}
