// As much of CUDA as the kernels use, for a host compiler. For tests only.
#pragma once

#include <cmath>
#include <cstddef>
#include <functional>

// NOLINTBEGIN(clang-diagnostic-reserved-*): the names are CUDA's.
#define __global__
#define __device__
#define __shared__
#define __grid_constant__
#define __launch_bounds__(...)

void __syncthreads(int line = __builtin_LINE());
double __shfl_down_sync(unsigned mask, double value, int distance);
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
// NOLINTEND(clang-diagnostic-reserved-*)

inline double rsqrt(double value) { return 1 / std::sqrt(value); }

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
  cudaErrorInvalidDevice,
  cudaErrorMemoryAllocation,
  cudaErrorLaunchFailure
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost, cudaMemcpyDeviceToDevice };
using cudaStream_t = const struct EmulatedStream*;

enum cudaMemAllocationType { cudaMemAllocationTypePinned = 1 };
enum cudaMemLocationType { cudaMemLocationTypeDevice = 1 };
enum cudaMemPoolAttr { cudaMemPoolAttrReleaseThreshold };
using cudaMemPool_t = struct EmulatedPool*;

struct cudaMemPoolProps {
  cudaMemAllocationType allocType;
  struct {
    cudaMemLocationType type;
    int id;
  } location;
};

struct cudaLaunchConfig_t {
  dim3 gridDim;
  dim3 blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

const char* cudaGetErrorString(cudaError_t code);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMallocManaged(void** memory, std::size_t bytes);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaMemPoolCreate(cudaMemPool_t* pool, const cudaMemPoolProps* properties);
cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t pool, cudaMemPoolAttr attribute, void* value);
cudaError_t cudaMemPoolTrimTo(cudaMemPool_t pool, std::size_t bytes);
cudaError_t cudaMemPoolDestroy(cudaMemPool_t pool);
cudaError_t cudaMallocFromPoolAsync(void** memory, std::size_t bytes, cudaMemPool_t pool,
                                    cudaStream_t stream);
cudaError_t cudaFreeAsync(void* memory, cudaStream_t stream);
cudaError_t cudaMallocHost(void** memory, std::size_t bytes);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaGetLastError();
cudaError_t cudaDeviceSynchronize();
cudaError_t cudaMemcpy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* memory, int byte, std::size_t bytes, cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);

namespace sstepcg::emulator {
cudaError_t launch_grid(const cudaLaunchConfig_t& config, std::function<void()> thread);
/// Keeps the code for cudaGetLastError(), and returns it.
cudaError_t remember(cudaError_t code);
}  // namespace sstepcg::emulator

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): a pointer is passed as it is
  static_assert((sizeof(Parameters) + ...) <= 4096, "too many bytes of kernel arguments");
  return sstepcg::emulator::launch_grid(*config, [=] { kernel(arguments...); });
}
