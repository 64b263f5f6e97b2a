static const char help[] =
    "A torch crosses a block of metal, which conducts better near it. TS takes implicit steps,\n"
    "each with a new matrix. The program knows nothing of the plugin:\n"
    "  torch -n 48 -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi \\\n"
    "        -ksp_guess_type projection\n\n";

#include <petscdmda.h>
#include <petscts.h>

typedef struct {
  DM grid;
  Mat stiffness;
  Vec heating;
  /* The time for which those two were assembled. */
  PetscReal time;
  double solve_start, solve_seconds;
  PetscReal worst_residual;
} Job;

/* 1 under the torch, and nearly 0 a fifth of the block away. */
static PetscReal Glow(const PetscReal at[3], PetscReal time) {
  const PetscReal x = at[0] - 0.3 - 0.4 * time, y = at[1] - 0.5, z = at[2] - 0.8;
  return PetscExpReal(-50 * (x * x + y * y + z * z));
}

/* Finite volumes, with the temperature held at zero around the block. */
static PetscErrorCode AssembleAt(Job* job, PetscReal time) {
  DMDALocalInfo mine;
  PetscScalar* heating = NULL;

  PetscFunctionBeginUser;
  if (time == job->time) PetscFunctionReturn(0);
  job->time = time;
  PetscCall(DMDAGetLocalInfo(job->grid, &mine));
  const PetscReal h = 1.0 / (PetscReal)(mine.mx + 1);
  PetscCall(VecGetArrayWrite(job->heating, &heating));
  for (PetscInt point = 0; point < mine.xm * mine.ym * mine.zm; ++point) {
    const PetscInt index[3] = {mine.xs + point % mine.xm, mine.ys + point / mine.xm % mine.ym,
                               mine.zs + point / mine.xm / mine.ym};
    MatStencil columns[7] = {{index[2], index[1], index[0], 0}};
    PetscScalar values[7] = {0};
    PetscInt count = 1;
    PetscReal centre[3];
    for (int axis = 0; axis < 3; ++axis) centre[axis] = h * (PetscReal)(index[axis] + 1);
    for (int face = 0; face < 6; ++face) {
      const int axis = face / 2, side = face % 2 * 2 - 1;
      PetscInt next[3] = {index[0], index[1], index[2]};
      PetscReal middle[3] = {centre[0], centre[1], centre[2]};
      next[axis] += side;
      middle[axis] = h * (0.5 * (PetscReal)(index[axis] + next[axis]) + 1);
      const PetscReal conductance = (1 + 4 * Glow(middle, time)) / (h * h);
      values[0] += conductance;
      if (next[axis] < 0 || next[axis] == mine.mx) continue;
      columns[count] = (MatStencil){next[2], next[1], next[0], 0};
      values[count++] = -conductance;
    }
    PetscCall(
        MatSetValuesStencil(job->stiffness, 1, columns, count, columns, values, INSERT_VALUES));
    heating[point] = 1e3 * Glow(centre, time);
  }
  PetscCall(VecRestoreArrayWrite(job->heating, &heating));
  PetscCall(MatAssemblyBegin(job->stiffness, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(job->stiffness, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* F = du/dt + K(t) u - q(t) */
static PetscErrorCode Residual(TS ts, PetscReal time, Vec u, Vec rate, Vec F, void* context) {
  Job* job = (Job*)context;

  PetscFunctionBeginUser;
  (void)ts;
  PetscCall(AssembleAt(job, time));
  PetscCall(MatMultAdd(job->stiffness, u, rate, F));
  PetscCall(VecAXPY(F, -1, job->heating));
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(TS ts, PetscReal time, Vec u, Vec rate, PetscReal shift, Mat J,
                               Mat P, void* context) {
  Job* job = (Job*)context;

  PetscFunctionBeginUser;
  (void)ts, (void)u, (void)rate, (void)J;
  PetscCall(AssembleAt(job, time));
  PetscCall(MatCopy(job->stiffness, P, SAME_NONZERO_PATTERN));
  PetscCall(MatShift(P, shift));
  PetscFunctionReturn(0);
}

/* These two time each linear solve, with its set-up and its guess, and check its answer. */
static PetscErrorCode BeforeSolve(KSP ksp, Vec b, Vec x, void* context) {
  PetscFunctionBeginUser;
  (void)b, (void)x;
  PetscCallMPI(MPI_Barrier(PetscObjectComm((PetscObject)ksp)));
  ((Job*)context)->solve_start = MPI_Wtime();
  PetscFunctionReturn(0);
}

static PetscErrorCode AfterSolve(KSP ksp, Vec b, Vec x, void* context) {
  Job* job = (Job*)context;
  Mat A = NULL;
  Vec r = NULL;
  PetscReal of_b = 0, of_r = 0;

  PetscFunctionBeginUser;
  job->solve_seconds += MPI_Wtime() - job->solve_start;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(DMGetGlobalVector(job->grid, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &of_b));
  PetscCall(VecNorm(r, NORM_2, &of_r));
  PetscCall(DMRestoreGlobalVector(job->grid, &r));
  job->worst_residual = PetscMax(job->worst_residual, of_r / of_b);
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  PetscInt n = 32, iterations = 0;
  Job job = {NULL, NULL, NULL, -1, 0, 0, 0};
  TS ts = NULL;
  SNES snes = NULL;
  KSP ksp = NULL;
  Mat J = NULL;
  Vec u = NULL;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                         DMDA_STENCIL_STAR, n, n, n, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1,
                         NULL, NULL, NULL, &job.grid));
  PetscCall(DMSetFromOptions(job.grid));
  PetscCall(DMSetUp(job.grid));
  PetscCall(DMCreateMatrix(job.grid, &job.stiffness));
  PetscCall(DMCreateMatrix(job.grid, &J));
  PetscCall(DMCreateGlobalVector(job.grid, &job.heating));
  PetscCall(DMCreateGlobalVector(job.grid, &u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetIFunction(ts, NULL, Residual, &job));
  PetscCall(TSSetIJacobian(ts, J, J, Jacobian, &job));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxSteps(ts, 100));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e5, 10000));
  PetscCall(KSPSetPreSolve(ksp, BeforeSolve, &job));
  PetscCall(KSPSetPostSolve(ksp, AfterSolve, &job));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, u));

  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD, "%s in %" PetscInt_FMT " steps, true residual %.1e, %.3f s\n",
      KSPConvergedReasons[reason], iterations, (double)job.worst_residual, job.solve_seconds));

  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&job.heating));
  PetscCall(MatDestroy(&J));
  PetscCall(MatDestroy(&job.stiffness));
  PetscCall(DMDestroy(&job.grid));
  PetscCall(PetscFinalize());
  return 0;
}
