// A rank's rows on the device: its own columns in the form that suits them, and the ghosts' apart.
#include "kernels/cuda/form.cuh"

namespace sstepcg::cuda {
namespace {

/// Adds to a product that is otherwise finished. A scalar row gets a thread for each lane, or a
/// warp.
__global__ void add_rows_kernel(const ResidentRows matrix, const Index* nodes, int row_threads,
                                const Product product) {
  const Entry thread = entry_of(global_thread(), 0, row_threads);
  const Entry share = entry_of(thread.lane, 0, product.lanes);
  const std::int64_t lanes = product.lanes;
  const int height = matrix.shape.height;
  const int width = matrix.shape.width;
  if (thread.row >= std::int64_t{matrix.rows} * height) return;
  const Strip strip = strip_of(matrix, thread.row);
  double sum = 0;
  for (std::int64_t k = share.row; k < strip.count; k += row_threads / product.lanes) {
    const double* in = product.in + matrix.column[strip.first + k] * lanes * width + share.lane;
    for (int c = 0; c < width; ++c) sum += strip.value[k * width + c] * in[c * lanes];
  }
  if (row_threads == warp_size) sum = warp_sum(sum, product.lanes);
  if (share.row > 0) return;
  const std::int64_t row = std::int64_t{nodes[thread.row / height]} * height + thread.row % height;
  product.out[row * lanes + share.lane] +=
      (product.diagonal ? product.diagonal[row] : 1) * product.alpha * sum;
}

/// Few rows have ghosts, so only those are listed.
class GhostRows {
 public:
  GhostRows(CudaHost& host, const CsrView& pattern)
      : values_(pattern.values()),
        column_(device_copy(host, pattern.column, pattern.entries())),
        value_(allocate_device<double>(values_)) {
    if (values_ == 0) return;
    HostArray<Index> nodes;
    HostArray<Index> start = {0};
    for (Index node = 0; node < pattern.rows; ++node) {
      if (pattern.row_length(node) == 0) continue;
      nodes.push_back(node);
      start.push_back(pattern.start[node + 1]);
    }
    nodes_ = device_copy(host, nodes);
    start_ = device_copy(host, start);
    rows_ = {length(nodes), pattern.entries(), pattern.shape,
             start_.get(),  column_.get(),     value_.get()};
  }

  void fill(CudaHost& host, const double* values) {
    combine(host, {value_.get(), 1, values}, {0, static_cast<Index>(values_)});
  }

  void add_to(CudaHost& host, const Product& product) const {
    const std::int64_t rows = std::int64_t{rows_.rows} * rows_.shape.height;
    const int row_threads =
        rows_.entries / (warp_size / 2) > rows_.rows ? warp_size : product.lanes;
    launch(host, add_rows_kernel, blocks_for(rows * row_threads), 0, rows_, nodes_.get(),
           row_threads, product);
  }

 private:
  std::size_t values_;
  DeviceArray<Index> column_;
  DeviceArray<double> value_;
  DeviceArray<Index> nodes_;
  DeviceArray<Index> start_;
  ResidentRows rows_;
};

class CudaMatrix final : public Matrix {
 public:
  CudaMatrix(CudaHost& host, const CsrView& own, const CsrView& ghost, Precision precision)
      : host_(&host), own_(plan_bands(host, own)), ghost_(host, ghost) {
    if (!own_) own_ = plan_slices(host, own);
    CudaMatrix::refresh(own, ghost, precision);
  }

  bool refresh(const CsrView& own, const CsrView& ghost, Precision precision) override {
    precision_ = precision;
    std::vector<DeviceArray<double>> uploaded;
    const auto on_device = [&](const CsrView& part) -> const double* {
      if (part.has_resident_values) return part.value;
      return uploaded.emplace_back(device_copy(*host_, part.value, part.values())).get();
    };
    return refill(on_device(own), on_device(ghost));
  }

  bool refill(const Scalar* own, const Scalar* ghost) override {
    own_->fill(own, precision_);
    ghost_.fill(*host_, ghost);
    return true;
  }

  void multiply(const Product& product, Rows rows) const override { own_->multiply(product, rows); }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    Product with_ghosts = product;
    with_ghosts.in = ghosts;
    ghost_.add_to(*host_, with_ghosts);
  }

  bool is_exact() const override { return keeps_doubles(precision_); }
  const char* form() const override { return own_->name(); }

 private:
  CudaHost* host_;
  std::unique_ptr<Form> own_;
  GhostRows ghost_;
  Precision precision_;
};

}  // namespace

std::unique_ptr<Matrix> pack(CudaHost& host, const CsrView& own, const CsrView& ghost,
                             Precision precision) {
  return std::make_unique<CudaMatrix>(host, own, ghost, precision);
}

}  // namespace sstepcg::cuda
