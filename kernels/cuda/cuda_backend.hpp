// The back end for NVIDIA GPUs. Every call is queued on one stream. Of those that a solve
// repeats, only collect_sums() waits.
#pragma once

#include "kernels/backend/backend.hpp"
#include "kernels/cuda/cuda_host.hpp"

namespace sstepcg {

class CudaBackend : public Backend {
 public:
  explicit CudaBackend(CudaHost& host) : host_(&host) { set_executor(Executor(&host)); }

  const char* name() const override { return "CUDA"; }
  bool on_host() const override { return false; }

  Buffer allocate(std::size_t count) override;
  void upload(Scalar* to, const Scalar* host, std::size_t count) override;
  void fill(Scalar* vector, Real value, std::size_t count) override;
  std::unique_ptr<Matrix> pack(const CsrView& own, const CsrView& ghost,
                               Precision precision) override;

  void combine(const Product& product, Rows rows) override;
  void scale(const BlockScaling& scaling, Rows rows) override;
  void update(const BlockUpdate& update, Rows rows) override;
  void update(const FlexibleUpdate& update, Rows rows) override;
  void update(const LaneUpdate& update, Rows rows) override;
  void interleave(const Interleaving& operation, Rows rows) override;

  void reserve_sums(int count) override;
  void dots(const Dots& dots, Rows rows) override;
  void dots(const LaneDots& dots, Rows rows) override;
  void collect_sums(Scalar* host, int count) override;

 protected:
  CudaHost* host_;
  Buffer sums_;

 private:
  int sum_capacity_ = 0;
  Buffer partial_sums_;
  std::size_t partial_capacity_ = 0;
};

/// The paper's baseline: the same, with cuBLAS for the dots and the updates.
std::unique_ptr<Backend> make_cublas_backend(CudaHost& host);

inline std::unique_ptr<Backend> make_cuda_backend(CudaHost& host, DenseKernels dense) {
  if (dense == DenseKernels::cublas) return make_cublas_backend(host);
  return std::make_unique<CudaBackend>(host);
}

}  // namespace sstepcg
