// What the CUDA back end needs from the program around it, and the copies between the two.
#pragma once

#include <cublas_v2.h>
#include <cuda_runtime.h>

#include <memory>

namespace sstepcg {

/// Throws std::bad_alloc if memory ran out, and leaves CUDA usable.
void check_cuda(cudaError_t code, const char* call);

class CudaHost {
 public:
  virtual ~CudaHost() = default;

  virtual cudaStream_t stream() = 0;
  /// Bound to that stream.
  virtual cublasHandle_t blas() = 0;
  virtual void start_timer() = 0;
  virtual void stop_timer() = 0;

  /// The source may be freed as soon as it returns. A small copy does not wait for the stream.
  void upload(void* to, const void* from, std::size_t bytes);
  /// Waits for the stream.
  void download(void* to, const void* from, std::size_t bytes);
  void clear(void* memory, std::size_t bytes);

 private:
  struct FreePinned {
    void operator()(char* memory) const;
  };

  virtual void log_upload(std::size_t bytes) = 0;
  virtual void log_download(std::size_t bytes) = 0;
  void wait();

  std::unique_ptr<char, FreePinned> staging_;
  /// The bytes that the stream may not have read yet.
  std::size_t staged_ = 0;
};

}  // namespace sstepcg
