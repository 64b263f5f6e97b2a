// A rank's rows on the device: its own columns in the form that suits them, and the ghosts' apart.
#include <optional>

#include "kernels/cuda/form.cuh"

namespace sstepcg::cuda {
namespace {

/// Adds to a product that is otherwise finished. A scalar row gets a thread for each lane, or a
/// warp.
__global__ void add_rows_kernel(const CsrView matrix, const Index* nodes, int row_threads,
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

__global__ void mark_nonempty_kernel(const CsrView matrix, Index* place) {
  const std::int64_t node = global_thread();
  if (node < matrix.rows) place[node] = matrix.start[node + 1] > matrix.start[node] ? 1 : 0;
}

/// The kernel takes a thread more than there are nodes, for the last start.
__global__ void list_nonempty_kernel(const CsrView matrix, const Index* place, Index* nodes,
                                     Index* start) {
  const std::int64_t node = global_thread();
  if (node > matrix.rows || (node < matrix.rows && place[node + 1] == place[node])) return;
  start[place[node]] = matrix.start[node];
  if (node < matrix.rows) nodes[place[node]] = static_cast<Index>(node);
}

/// Few rows have ghosts, so only those are listed.
class GhostRows {
 public:
  GhostRows(CudaHost& host, const CsrView& pattern) {
    if (pattern.entries() == 0) return;
    const Executor executor(&host);
    Array<Index> place = executor.array<Index>(pattern.rows + 1);
    launch(host, mark_nonempty_kernel, blocks_for(pattern.rows), 0, pattern, place.data());
    executor.scan(place);
    nodes_ = executor.array<Index>(executor.last_of(place));
    rows_ = Csr::unwritten(executor, length(nodes_), pattern.columns, pattern.shape);
    launch(host, list_nonempty_kernel, blocks_for(pattern.rows + 1), 0, pattern, place.data(),
           nodes_.data(), rows_.start.data());
    rows_.make_room(pattern.entries());
    executor.copy(rows_.column.data(), pattern.column, executor, rows_.column.size());
  }

  void fill(const CsrView& matrix) {
    rows_.executor().copy(rows_.value.data(), matrix.value, matrix.executor(), rows_.value.size());
  }

  void add_to(CudaHost& host, const Product& product) const {
    const CsrView rows = rows_.view();
    const int row_threads =
        rows.entries() / (warp_size / 2) > rows.rows ? warp_size : product.lanes;
    launch(host, add_rows_kernel, blocks_for(std::int64_t{rows.scalar_rows()} * row_threads), 0,
           rows, nodes_.data(), row_threads, product);
  }

 private:
  Array<Index> nodes_;
  Csr rows_;
};

class CudaMatrix final : public Matrix {
 public:
  explicit CudaMatrix(CudaHost& host) : host_(&host) {}

  bool refresh(const CsrView& own, const CsrView& ghost, Precision precision) override {
    if (!own.device) return refresh(copy_of(own, Executor(host_)).view(), ghost, precision);
    if (!ghost.device && ghost.entries() > 0)
      return refresh(own, copy_of(ghost, Executor(host_)).view(), precision);
    if (!own_) own_ = plan_bands(*host_, own);
    if (!own_) own_ = plan_slices(*host_, own);
    if (!ghost_) ghost_.emplace(*host_, ghost);
    own_->fill(own, precision_ = precision);
    ghost_->fill(ghost);
    return true;
  }

  void multiply(const Product& product, Rows rows) const override { own_->multiply(product, rows); }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    Product with_ghosts = product;
    with_ghosts.in = ghosts;
    ghost_->add_to(*host_, with_ghosts);
  }

  bool is_exact() const override { return keeps_doubles(precision_); }
  const char* form() const override { return own_->name(); }

 private:
  CudaHost* host_;
  std::unique_ptr<Form> own_;
  std::optional<GhostRows> ghost_;
  Precision precision_;
};

}  // namespace

std::unique_ptr<Matrix> pack(CudaHost& host, const CsrView& own, const CsrView& ghost,
                             Precision precision) {
  auto matrix = std::make_unique<CudaMatrix>(host);
  matrix->refresh(own, ghost, precision);
  return matrix;
}

}  // namespace sstepcg::cuda
