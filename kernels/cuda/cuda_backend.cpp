#include "kernels/cuda/runtime.hpp"

namespace sstepcg {

Buffer CudaBackend::allocate(std::size_t count) {
  if (count == 0) return {};
  return {static_cast<Scalar*>(host_->allocate_unpooled(count * sizeof(Scalar))),
          [host = host_](Scalar* vector) { host->release(vector); }};
}

void CudaBackend::upload(Scalar* to, const Scalar* host, std::size_t count) {
  host_->upload(to, host, count * sizeof(Scalar));
}

void CudaBackend::fill(Scalar* vector, Real value, std::size_t count) {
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

void CudaBackend::update(const LaneUpdate& update, Rows rows) {
  cuda::update(*host_, update, rows);
}

void CudaBackend::interleave(const Interleaving& operation, Rows rows) {
  cuda::interleave(*host_, operation, rows);
}

void CudaBackend::dots(const LaneDots& dots, Rows rows) {
  cuda::dots(*host_, dots, rows, partial_sums_.get(), sums_.get());
}

void CudaBackend::reserve_sums(int count) {
  if (count > sum_capacity_) {
    sums_ = allocate(count);
    // A large table has enough tiles to fill the device with few partial sums each.
    partial_capacity_ = std::max(std::size_t{1} << 19, std::size_t{32} * count);
    partial_sums_ = allocate(partial_capacity_);
    sum_capacity_ = count;
  }
  host_->set_bytes(sums_.get(), 0, sum_capacity_ * sizeof(Scalar));
}

void CudaBackend::dots(const Dots& dots, Rows rows) {
  cuda::dots(*host_, dots, rows, partial_sums_.get(), partial_capacity_, sums_.get());
}

void CudaBackend::collect_sums(Scalar* host, int count) {
  host_->download(host, sums_.get(), count * sizeof(Scalar));
  host_->set_bytes(sums_.get(), 0, count * sizeof(Scalar));
}

}  // namespace sstepcg
