/* Written against the third release: the multigrid's options under another KSP, new values, and a
   reused preconditioner. It must keep working. */
#include "chain.h"

static PetscErrorCode expect_solved(KSP ksp, Mat chain) {
  Vec b = NULL;
  Vec x = NULL;
  Vec r = NULL;
  PetscInt steps = 0;
  PetscReal norm = 0;
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(chain, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  PetscCall(MatResidual(chain, b, x, r));
  PetscCall(VecNorm(r, NORM_INFINITY, &norm));
  EXPECT(norm < 1e-5 && steps < 40);
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  Mat chain = NULL;
  KSP ksp = NULL;
  PC pc = NULL;
  PetscInt unused = 0;
  PCAMGJacobiCycle cycle = PC_AMGJACOBI_CYCLE_V;
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SStepCGRegisterAll());
  PetscCall(create_chain(2000, &chain));
  PetscCall(PetscOptionsInsertString(
      NULL,
      "-ksp_type cg -ksp_rtol 1e-8 -pc_type amgjacobi -ksp_sstepcg_latency 1e-3 "
      "-pc_amgjacobi_cycle amli -pc_amgjacobi_passes 2 -pc_amgjacobi_sweeps 3 "
      "-pc_amgjacobi_threshold 0.25 -pc_amgjacobi_max_levels 20"));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, chain, chain));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(expect_solved(ksp, chain));
  PetscCall(PetscOptionsAllUsed(NULL, &unused));
  EXPECT(unused == 0);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCAMGJacobiGetCycle(pc, &cycle));
  EXPECT(cycle == PC_AMGJACOBI_CYCLE_AMLI);

  PetscCall(MatShift(chain, 0.01));
  PetscCall(expect_solved(ksp, chain));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatShift(chain, 0.01));
  PetscCall(expect_solved(ksp, chain));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&chain));
  PetscCall(PetscFinalize());
  return 0;
}
