// What the CUDA back end needs from the program around it, its memory, and the copies between
// the two.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime.h>

#include <map>
#include <memory>

#include "kernels/core/device.hpp"

namespace sstepcg {

/// Throws std::bad_alloc if memory ran out, and leaves CUDA usable.
void check_cuda(cudaError_t code, const char* call);

bool has_gpu();

/// Whether this is in an array that had no room on the device, and lies in pinned host memory.
bool has_spilled(const void* address);

class CudaHost : public Device {
 public:
  ~CudaHost() override;

  virtual cudaStream_t stream() = 0;
  /// Bound to that stream.
  virtual cublasHandle_t blas() = 0;
  virtual void start_timer() = 0;
  virtual void stop_timer() = 0;

  /// From a pool of our own, in the order of the stream, so that freeing does not wait.
  void* allocate(std::size_t bytes) override;
  /// For vectors: GPU-aware MPI cannot share a pool's memory between ranks.
  void* allocate_unpooled(std::size_t bytes);
  void release(void* memory) noexcept override;
  std::size_t spilled_bytes() const override;
  void trim() override;
  void trim_if_short() override;
  std::size_t free_bytes() override;
  std::uint64_t identity() override;

  /// A small copy does not wait for the stream.
  void upload(void* to, const void* from, std::size_t bytes) override;
  void begin_download(void* to, const void* from, std::size_t bytes) override;
  void wait() override;
  void download(void* to, const void* from, std::size_t bytes);
  void copy(void* to, const void* from, std::size_t bytes) override;
  void set_bytes(void* memory, int byte, std::size_t bytes) override;

  void scan(std::int32_t* numbers, std::size_t count) override;
  void scan(std::int64_t* numbers, std::size_t count) override;
  void sort_by_key(const Index* keys, const Index* items, Index* sorted_keys, Index* sorted_items,
                   Index count, Index bound) override;

 protected:
  /// Once the rank's device is chosen. A device that has no pools does without.
  void create_pool();

 private:
  struct FreePinned {
    void operator()(char* memory) const;
  };

  virtual void log_upload(std::size_t bytes) = 0;
  virtual void log_download(std::size_t bytes) = 0;

  cudaMemPool_t pool_ = nullptr;
  /// The arrays that are not the pool's, each with the bytes that it has spilled.
  std::map<void*, std::size_t> unpooled_;
  std::unique_ptr<char, FreePinned> staging_;
  /// The bytes that the stream may not have read yet.
  std::size_t staged_ = 0;
};

}  // namespace sstepcg
