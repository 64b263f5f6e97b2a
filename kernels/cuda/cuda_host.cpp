#include "kernels/cuda/cuda_host.hpp"

#include <cstring>
#include <new>
#include <stdexcept>
#include <string>

namespace sstepcg {
namespace {

/// Holds the coefficients of the largest block.
constexpr std::size_t staging_bytes = std::size_t{1} << 18;

}  // namespace

void check_cuda(cudaError_t code, const char* call) {
  if (code == cudaSuccess) return;
  // Otherwise PETSc would find this error after its next launch.
  static_cast<void>(cudaGetLastError());
  if (code == cudaErrorMemoryAllocation) throw std::bad_alloc();
  throw std::runtime_error(std::string(call) + " failed: " + cudaGetErrorString(code));
}

void CudaHost::FreePinned::operator()(char* memory) const {
  static_cast<void>(cudaDeviceSynchronize());
  static_cast<void>(cudaFreeHost(memory));
}

// CUDA does not promise to have read a pageable source by the time that an asynchronous copy
// returns, nor that the copy does not wait for the stream.
void CudaHost::upload(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  const bool is_small = bytes <= staging_bytes;
  if (is_small) {
    if (!staging_) {
      void* memory = nullptr;
      check_cuda(cudaMallocHost(&memory, staging_bytes), "cudaMallocHost");
      staging_.reset(static_cast<char*>(memory));
    }
    if (staged_ + bytes > staging_bytes) wait();
    from = std::memcpy(staging_.get() + staged_, from, bytes);
    staged_ += bytes;
  }
  check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, stream()), "cudaMemcpyAsync");
  if (!is_small) wait();
  log_upload(bytes);
}

void CudaHost::download(void* to, const void* from, std::size_t bytes) {
  if (bytes == 0) return;
  check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream()), "cudaMemcpyAsync");
  wait();
  log_download(bytes);
}

void CudaHost::clear(void* memory, std::size_t bytes) {
  if (bytes > 0) check_cuda(cudaMemsetAsync(memory, 0, bytes, stream()), "cudaMemsetAsync");
}

void CudaHost::wait() {
  check_cuda(cudaStreamSynchronize(stream()), "cudaStreamSynchronize");
  staged_ = 0;
}

}  // namespace sstepcg
