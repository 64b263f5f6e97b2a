// Prints, as JSON, what the GPU's runner must know of this machine and of the PETSc in use.
#include "benchmarks/gpu_probe.hpp"

#include <petscversion.h>

#include <cstdio>

int main() {
#ifdef PETSC_HAVE_HYPRE_DEVICE
  const char* has_hypre_on_device = "true";
#else
  const char* has_hypre_on_device = "false";
#endif
  const bool has_gpu = !sstepcg::has_no_gpu();
  cudaDeviceProp gpu{};
  const cudaError_t code = has_gpu ? cudaGetDeviceProperties(&gpu, 0) : cudaSuccess;
  if (code != cudaSuccess) {
    std::printf("The driver fails: %s\n", cudaGetErrorString(code));
    return 1;
  }
  std::printf(R"({"gpu": "%s", "petsc": "%d.%d.%d", "hypre_on_device": %s})"
              "\n",
              gpu.name, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
              has_hypre_on_device);
  return 0;
}
