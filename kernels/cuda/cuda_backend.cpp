#include "kernels/cuda/runtime.hpp"

namespace sstepcg {

Buffer CudaBackend::allocate(std::size_t count) { return cuda::allocate_device<Scalar>(count); }

void CudaBackend::upload(Scalar* to, const Scalar* host, std::size_t count) {
  cuda::copy_to_device(*host_, to, host, count);
}

void CudaBackend::fill(Scalar* vector, Real value, Index count) {
  cuda::fill(*host_, vector, value, count);
}

std::unique_ptr<Matrix> CudaBackend::pack(const CsrView& own, const CsrView& ghost,
                                          Precision precision) {
  return cuda::pack(*host_, own, ghost, precision);
}

void CudaBackend::combine(const Product& product, Rows rows) {
  cuda::combine(*host_, product, rows);
}

void CudaBackend::scale(const BlockScaling& scaling, Rows rows) {
  cuda::scale(*host_, scaling, rows);
}

void CudaBackend::update(const BlockUpdate& update, Rows rows) {
  cuda::update(*host_, update, rows);
}

void CudaBackend::update(const FlexibleUpdate& update, Rows rows) {
  cuda::update(*host_, update, rows);
}

void CudaBackend::reserve_sums(int count) {
  sums_ = allocate(count);
  fill(sums_.get(), 0, count);
  // A large table has enough tiles to fill the device with few partial sums each.
  partial_capacity_ = std::max(std::size_t{1} << 19, std::size_t{32} * count);
  partial_sums_ = allocate(partial_capacity_);
}

void CudaBackend::dots(const Dots& dots, Rows rows) {
  cuda::dots(*host_, dots, rows, partial_sums_.get(), partial_capacity_, sums_.get());
}

void CudaBackend::collect_sums(Scalar* host, int count) {
  if (count == 0) return;
  const std::size_t bytes = count * sizeof(Scalar);
  cudaStream_t stream = host_->stream();
  cuda::check_cuda(cudaMemcpyAsync(host, sums_.get(), bytes, cudaMemcpyDeviceToHost, stream),
                   "cudaMemcpyAsync");
  cuda::check_cuda(cudaMemsetAsync(sums_.get(), 0, bytes, stream), "cudaMemsetAsync");
  cuda::check_cuda(cudaStreamSynchronize(stream), "cudaStreamSynchronize");
  host_->log_download(bytes);
}

}  // namespace sstepcg
