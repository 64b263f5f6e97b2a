/* sstepcg: communication-reduced conjugate gradients and aggregation AMG for PETSc.

   As in PETSc, a setter is logically collective and does nothing to an object of another type,
   and a getter raises an error for one. docs/reference.md describes each option. */
#ifndef SSTEPCG_H
#define SSTEPCG_H

#include <petscksp.h>

#ifdef __cplusplus
#define SSTEPCG_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define SSTEPCG_EXTERN extern __attribute__((visibility("default")))
#endif

#define KSPSSTEPCG "sstepcg"
#define KSPPFCG "pfcg"
#define PCAMGJACOBI "amgjacobi"
#define KSPGUESSPROJECTION "projection"

/* Registers the four types. Call it after each PetscInitialize(); -dll_append does it for you. */
SSTEPCG_EXTERN PetscErrorCode SStepCGRegisterAll(void);

typedef enum { KSP_SSTEPCG_CHEBYSHEV, KSP_SSTEPCG_MOMENTS } KSPSStepCGVariant;
typedef enum {
  SSTEPCG_KERNELS_FUSED,
  SSTEPCG_KERNELS_SEPARATE,
  SSTEPCG_KERNELS_CUBLAS
} SStepCGKernels;

/* The largest block, 1 to 90, or PETSC_DECIDE to let the solver choose. */
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGSetS(KSP ksp, PetscInt s);
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGGetS(KSP ksp, PetscInt* s);
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGSetVariant(KSP ksp, KSPSStepCGVariant variant);
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGGetVariant(KSP ksp, KSPSStepCGVariant* variant);
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGSetKernels(KSP ksp, SStepCGKernels kernels);
SSTEPCG_EXTERN PetscErrorCode KSPSStepCGGetKernels(KSP ksp, SStepCGKernels* kernels);

SSTEPCG_EXTERN PetscErrorCode KSPPFCGSetKernels(KSP ksp, SStepCGKernels kernels);
SSTEPCG_EXTERN PetscErrorCode KSPPFCGGetKernels(KSP ksp, SStepCGKernels* kernels);

typedef enum { PC_AMGJACOBI_DEFAULT, PC_AMGJACOBI_BOOTCMATCH } PCAMGJacobiPreset;
typedef enum { PC_AMGJACOBI_CYCLE_V, PC_AMGJACOBI_CYCLE_AMLI } PCAMGJacobiCycle;
typedef enum {
  PC_AMGJACOBI_COARSENING_AUTO,
  PC_AMGJACOBI_COARSENING_MATCHING,
  PC_AMGJACOBI_COARSENING_NEIGHBOURHOODS
} PCAMGJacobiCoarsening;

/* A preset resets every other setting, so choose it first. */
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetPreset(PC pc, PCAMGJacobiPreset preset);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetPreset(PC pc, PCAMGJacobiPreset* preset);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetCycle(PC pc, PCAMGJacobiCycle cycle);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetCycle(PC pc, PCAMGJacobiCycle* cycle);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetCoarsening(PC pc, PCAMGJacobiCoarsening coarsening);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetCoarsening(PC pc, PCAMGJacobiCoarsening* coarsening);
/* With PETSC_FALSE, the preconditioner depends on the matrix alone, and not on earlier solves. */
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetAdapt(PC pc, PetscBool adapt);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetAdapt(PC pc, PetscBool* adapt);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetSweeps(PC pc, PetscInt count);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetSweeps(PC pc, PetscInt* count);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetPasses(PC pc, PetscInt count);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetPasses(PC pc, PetscInt* count);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetThreshold(PC pc, PetscReal share);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetThreshold(PC pc, PetscReal* share);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetCoarsestSize(PC pc, PetscInt rows);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetCoarsestSize(PC pc, PetscInt* rows);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetMaxLevels(PC pc, PetscInt levels);
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiGetMaxLevels(PC pc, PetscInt* levels);

/* For edge elements: a row for each edge, and a column for each node. Give the nodes' coordinates
   with PCSetCoordinates(). The gradient is copied, and NULL removes it. */
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetDiscreteGradient(PC pc, Mat gradient);
/* For face elements: a row for each face, and a column for each edge. Give the gradient and the
   coordinates too. The curl is copied, and NULL removes it. */
SSTEPCG_EXTERN PetscErrorCode PCAMGJacobiSetDiscreteCurl(PC pc, Mat curl);

#endif
