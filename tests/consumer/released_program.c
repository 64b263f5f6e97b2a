/* A C program that links the library, and uses its setters, getters and options. */
#include <sstepcg.h>

#define EXPECT(holds) PetscCheck(holds, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Not so: " #holds)
#define SET_AND_GET(object, family, name, type, value) \
  do {                                                 \
    type found;                                        \
    PetscCall(family##Set##name(object, value));       \
    PetscCall(family##Get##name(object, &found));      \
    EXPECT(found == (value));                          \
  } while (0)

static PetscErrorCode solve(KSP ksp, Vec b, Vec x) {
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscScalar sum = 0;
  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(VecSum(x, &sum));
  /* n(n + 1)(n + 2) / 12 */
  EXPECT(reason == KSP_CONVERGED_RTOL && PetscAbsScalar(sum - 676700) < 1e-2);
  PetscFunctionReturn(0);
}

int main(int argc, char** argv) {
  const PetscInt rows = 200;
  PetscInt first = 0;
  PetscInt end = 0;
  Mat matrix = NULL;
  Vec b = NULL;
  Vec x = NULL;
  KSP ksp = NULL;
  PC pc = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SStepCGRegisterAll());
  EXPECT(KSP_SSTEPCG_CHEBYSHEV == 0 && KSP_SSTEPCG_MOMENTS == 1);
  EXPECT(SSTEPCG_KERNELS_FUSED == 0 && SSTEPCG_KERNELS_SEPARATE == 1 &&
         SSTEPCG_KERNELS_CUBLAS == 2);
  EXPECT(PC_AMGJACOBI_DEFAULT == 0 && PC_AMGJACOBI_BOOTCMATCH == 1);
  EXPECT(PC_AMGJACOBI_CYCLE_V == 0 && PC_AMGJACOBI_CYCLE_AMLI == 1);

  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 3, NULL, 2, NULL,
                         &matrix));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt row = first; row < end; ++row) {
    PetscCall(MatSetValue(matrix, row, row, 2, INSERT_VALUES));
    if (row > 0) PetscCall(MatSetValue(matrix, row, row - 1, -1, INSERT_VALUES));
    if (row + 1 < rows) PetscCall(MatSetValue(matrix, row, row + 1, -1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(matrix, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, matrix, matrix));
  PetscCall(KSPSetTolerances(ksp, 1e-9, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));

  PetscCall(PCSetType(pc, PCAMGJACOBI));
  SET_AND_GET(pc, PCAMGJacobi, Preset, PCAMGJacobiPreset, PC_AMGJACOBI_BOOTCMATCH);
  SET_AND_GET(pc, PCAMGJacobi, Cycle, PCAMGJacobiCycle, PC_AMGJACOBI_CYCLE_AMLI);
  SET_AND_GET(pc, PCAMGJacobi, Sweeps, PetscInt, 3);
  SET_AND_GET(pc, PCAMGJacobi, Passes, PetscInt, 2);
  SET_AND_GET(pc, PCAMGJacobi, Threshold, PetscReal, 0.5);
  SET_AND_GET(pc, PCAMGJacobi, CoarsestSize, PetscInt, 10);
  SET_AND_GET(pc, PCAMGJacobi, MaxLevels, PetscInt, 4);
  PetscCall(KSPSetType(ksp, KSPPFCG));
  SET_AND_GET(ksp, KSPPFCG, Kernels, SStepCGKernels, SSTEPCG_KERNELS_SEPARATE);
  PetscCall(solve(ksp, b, x));
  PetscCall(KSPSetType(ksp, KSPSSTEPCG));
  SET_AND_GET(ksp, KSPSStepCG, S, PetscInt, 2);
  SET_AND_GET(ksp, KSPSStepCG, Variant, KSPSStepCGVariant, KSP_SSTEPCG_MOMENTS);
  SET_AND_GET(ksp, KSPSStepCG, Kernels, SStepCGKernels, SSTEPCG_KERNELS_SEPARATE);
  PetscCall(solve(ksp, b, x));

  PetscCall(PetscOptionsInsertString(
      NULL,
      "-ksp_sstepcg_s 5 -ksp_sstepcg_variant chebyshev -ksp_sstepcg_kernels fused "
      "-pc_amgjacobi_preset default -pc_amgjacobi_cycle v -pc_amgjacobi_sweeps 1 "
      "-pc_amgjacobi_passes 1 -pc_amgjacobi_threshold 0.1 -pc_amgjacobi_coarsest_size 20 "
      "-pc_amgjacobi_max_levels 9"));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(solve(ksp, b, x));
  PetscCall(PetscOptionsAllUsed(NULL, &first));
  EXPECT(first == 0);

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&matrix));
  return PetscFinalize();
}
