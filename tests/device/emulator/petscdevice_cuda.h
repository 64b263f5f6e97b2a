// As much of PETSc's header as the plugin uses. For tests only.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime.h>
#include <petscdevice.h>

PETSC_EXTERN PetscErrorCode PetscCUBLASGetHandle(cublasHandle_t* handle);
PETSC_EXTERN PetscErrorCode PetscGetCurrentCUDAStream(cudaStream_t* stream);
