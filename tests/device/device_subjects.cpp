// Our CUDA kernels and the cuBLAS baseline, on a GPU or on the emulator.
#include "kernels/cuda/runtime.hpp"
#include "kernels/petsc/memory_space.hpp"
#include "tests/device/host_run.hpp"
#include "tests/kernels/subjects.hpp"
#include "tests/support/catch.hpp"

namespace sstepcg::testing {

void for_each_backend(const std::function<void(Backend&)>& test) {
  if (is_host_run()) return test(make_host_space()->kernels());
  for (const DenseKernels dense : {DenseKernels::own, DenseKernels::cublas}) {
    const std::unique_ptr<MemorySpace> space = make_device_space(dense);
    INFO(space->kernels().name());
    test(space->kernels());
  }
}

void download(Scalar* host, const Scalar* from, std::size_t count) {
  if (is_host_run()) return void(std::copy_n(from, count, host));
  check_cuda(cudaDeviceSynchronize(), "cudaDeviceSynchronize");
  check_cuda(cudaMemcpy(host, from, count * sizeof(Scalar), cudaMemcpyDeviceToHost), "cudaMemcpy");
}

}  // namespace sstepcg::testing
