// As much of CUDA as the kernels use, for a host compiler. For tests only.
#pragma once

#include <cstddef>
#include <functional>

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CUDA's.
#define __global__
#define __device__
#define __shared__
#define __grid_constant__
#define __launch_bounds__(threads)

void __syncthreads(int line = __builtin_LINE());
double __shfl_down_sync(unsigned mask, double value, int distance);
// NOLINTEND(bugprone-reserved-identifier)

struct dim3 {
  dim3(unsigned first = 1, unsigned second = 1) : x(first), y(second) {}
  unsigned x;
  unsigned y;
};

extern dim3 threadIdx;
extern dim3 blockIdx;
extern dim3 blockDim;

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorLaunchFailure
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
using cudaStream_t = const struct EmulatedStream*;

struct cudaLaunchConfig_t {
  dim3 gridDim;
  dim3 blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

const char* cudaGetErrorString(cudaError_t code);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* memory, int byte, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);

namespace sstepcg::emulator {
cudaError_t run_grid(const cudaLaunchConfig_t& config, const std::function<void()>& thread);
}

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  static_assert((sizeof(Parameters) + ...) <= 4096, "too many bytes of kernel arguments");
  return sstepcg::emulator::run_grid(*config, [&] { kernel(arguments...); });
}
