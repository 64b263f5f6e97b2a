// As much of CUDA as the kernels use, for a host compiler. For tests only.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <tuple>

#include "tests/device/emulator/accesses.hpp"

// NOLINTBEGIN(clang-diagnostic-reserved-*): the names are CUDA's.
#define __global__ __attribute__((flatten))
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
  cudaErrorLaunchFailure,
  cudaErrorNoDevice
};
enum cudaMemcpyKind {
  cudaMemcpyHostToDevice,
  cudaMemcpyDeviceToHost,
  cudaMemcpyDeviceToDevice,
  cudaMemcpyDefault
};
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

enum cudaMemoryType { cudaMemoryTypeUnregistered, cudaMemoryTypeHost, cudaMemoryTypeDevice };

struct cudaDeviceProp {
  std::array<int, 4> uuid;
};

struct cudaPointerAttributes {
  cudaMemoryType type;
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
constexpr unsigned cudaHostAllocMapped = 2;
cudaError_t cudaHostAlloc(void** memory, std::size_t bytes, unsigned flags);
cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total);
cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* address);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDevice(int* device);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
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

/// A pointer inside a structure shows only when the kernel follows it.
template <class Argument>
bool is_host_pointer([[maybe_unused]] const Argument& argument) {
  if constexpr (std::is_pointer_v<Argument>) return argument && !is_device_memory(argument);
  return false;
}
}  // namespace sstepcg::emulator

template <class... Parameters, class... Arguments>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               const Arguments&... arguments) {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): a pointer is passed as it is
  static_assert((sizeof(Parameters) + ...) <= 4096, "too many bytes of kernel arguments");
  using namespace sstepcg::emulator;
  if ((is_host_pointer(arguments) || ...)) return remember(cudaErrorInvalidValue);
  return launch_grid(*config, [kernel, given = std::tuple(arguments...)] {
    const auto own = std::pair(kernel, given);
    is_in_kernel = true;
    std::apply(own.first, own.second);
    is_in_kernel = false;
  });
}
