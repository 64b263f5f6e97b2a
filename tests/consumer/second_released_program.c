/* Written against the second release, with the options and the calls that it added. It must keep
   working. */
#include "chain.h"

static PetscErrorCode use_levels(PC pc, Mat loads, Mat solutions) {
  PetscInt levels = 0;
  Mat* prolongators = NULL;
  Mat* operators = NULL;
  PetscFunctionBeginUser;
  PetscCall(PCMatApply(pc, loads, solutions));
  PetscCall(PCGetInterpolations(pc, &levels, &prolongators));
  PetscCall(PCGetCoarseOperators(pc, &levels, &operators));
  EXPECT(levels > 1);
  for (PetscInt k = 0; k + 1 < levels; ++k) {
    PetscCall(MatDestroy(&prolongators[k]));
    PetscCall(MatDestroy(&operators[k]));
  }
  PetscCall(PetscFree(prolongators));
  PetscCall(PetscFree(operators));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  Mat chain = NULL;
  Mat loads = NULL;
  Mat solutions = NULL;
  KSP ksp = NULL;
  PC pc = NULL;
  PetscInt unused = 0;
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SStepCGRegisterAll());
  PetscCall(create_chain(2000, &chain));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2000, 3, NULL, &loads));
  PetscCall(MatSetRandom(loads, NULL));
  PetscCall(MatDuplicate(loads, MAT_DO_NOT_COPY_VALUES, &solutions));

  PetscCall(PetscOptionsInsertString(
      NULL, "-ksp_type sstepcg -pc_type amgjacobi -ksp_sstepcg_depth 3 -ksp_sstepcg_latency 1e-3"));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, chain, chain));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscOptionsAllUsed(NULL, &unused));
  EXPECT(unused == 0);
  PetscCall(KSPMatSolve(ksp, loads, solutions));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  EXPECT(reason == KSP_CONVERGED_RTOL);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(use_levels(pc, loads, solutions));

  Vec b = NULL;
  Vec x = NULL;
  PetscReal norm = 0;
  PetscCall(MatCreateVecs(chain, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPCGSetRadius(ksp, 5));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPCGGetNormD(ksp, &norm));
  EXPECT(norm > 4.999 && norm < 5.001);

  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&solutions));
  PetscCall(MatDestroy(&loads));
  PetscCall(MatDestroy(&chain));
  PetscCall(PetscFinalize());
  return 0;
}
