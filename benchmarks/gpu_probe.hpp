// The only reason for which a GPU test or benchmark may be skipped.
#pragma once

#include <petscconf.h>

#ifdef PETSC_HAVE_CUDA
#include <cuda_runtime.h>
#endif

namespace sstepcg {

/// A driver that is there but fails does not count: that is a failure, and not a skip.
inline bool has_no_gpu() {
#ifdef PETSC_HAVE_CUDA
  int devices = 0;
  int driver = 0;
  const cudaError_t code = cudaGetDeviceCount(&devices);
  static_cast<void>(cudaDriverGetVersion(&driver));
  return code == cudaSuccess ? devices == 0 : code == cudaErrorNoDevice || driver == 0;
#else
  return true;
#endif
}

}  // namespace sstepcg
