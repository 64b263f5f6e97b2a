/* How every tutorial solves, and checks the answer for itself. */
#ifndef SSTEPCG_TUTORIALS_REPORT_H
#define SSTEPCG_TUTORIALS_REPORT_H

#include <petscksp.h>

/* The global reductions that PETSc and the plugin have made so far. hypre's are not counted. */
static inline double CountReductions(void) {
#if defined(PETSC_USE_LOG)
  return petsc_allreduce_ct;
#else
  return 0;
#endif
}

static inline PetscErrorCode SolveAndReport(KSP ksp, Vec b) {
  Mat A = NULL;
  Vec x = NULL;
  Vec r = NULL;
  PetscInt steps = 0;
  PetscReal b_norm = 0;
  PetscReal r_norm = 0;
  const char* reason = NULL;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(PetscBarrier((PetscObject)ksp));
  const double start = MPI_Wtime();
  const double reductions_before = CountReductions();
  PetscCall(KSPSolve(ksp, b, x));
  const double seconds = MPI_Wtime() - start;
  const double reductions = CountReductions() - reductions_before;

  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatMult(A, x, r));
  PetscCall(VecAYPX(r, -1, b));
  PetscCall(VecNorm(r, NORM_2, &r_norm));
  PetscCall(VecNorm(b, NORM_2, &b_norm));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(KSPGetConvergedReasonString(ksp, &reason));
  PetscCall(PetscPrintf(
      PetscObjectComm((PetscObject)ksp),
      "%s in %" PetscInt_FMT " steps, true residual %.2e, %.5f s, %.0f reductions\n", reason, steps,
      (double)(b_norm > 0 ? r_norm / b_norm : r_norm), seconds, reductions));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(0);
}

/* Solves with whatever the options say. */
static inline PetscErrorCode SolveFromOptions(Mat A, Vec b, PetscReal tolerance) {
  KSP ksp = NULL;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, 100000));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SolveAndReport(ksp, b));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

#endif
