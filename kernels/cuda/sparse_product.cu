// Sparse products with the rest of the operation fused in.
//
// Rows are stored in slices of one warp, column by column, so that a thread per row reads
// coalesced. A run of columns in a dense block shares one index. Rows far longer than the rest
// would pad their slice, and get a warp each instead.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

template <class Value>
struct SlicesView {
  const std::int64_t* start;
  const std::int32_t* column;
  const Value* value;
  int run;
};

struct RowsView {
  std::int64_t count;
  const Index* row;
  const Index* start;
  const Index* column;
  const double* value;
};

template <class Value>
__global__ void sliced_product_kernel(const SlicesView<Value> matrix, const Product product,
                                      const Rows rows) {
  const std::int64_t row = rows.begin + global_thread();
  if (row >= rows.end) return;
  const std::int64_t end = matrix.start[row / warp_size + 1];
  const std::int64_t lane = row % warp_size;
  double sum = 0;
  for (std::int64_t k = matrix.start[row / warp_size] + lane; k < end; k += warp_size) {
    const double* in = product.in + matrix.column[k];
    const Value* value = matrix.value + (k - lane) * matrix.run + lane;
    for (std::int64_t c = 0; c < matrix.run; ++c) sum += value[c * warp_size] * in[c];
  }
  finish_row(product, row, sum);
}

/// Adds to a product that is otherwise finished, with one thread or one warp per row.
template <int Lanes>
__global__ void add_rows_kernel(const RowsView matrix, const Product product, const Rows rows) {
  const std::int64_t place = global_thread() / Lanes;
  const int lane = static_cast<int>(threadIdx.x) % Lanes;
  if (place >= matrix.count) return;
  const std::int64_t row = matrix.row[place];
  if (row < rows.begin || row >= rows.end) return;
  double sum = 0;
  for (std::int64_t k = std::int64_t{matrix.start[place]} + lane; k < matrix.start[place + 1];
       k += Lanes) {
    sum += matrix.value[k] * product.in[matrix.column[k]];
  }
  if (Lanes > 1) sum = warp_sum(sum);
  if (lane == 0)
    product.out[row] += (product.diagonal ? product.diagonal[row] : 1) * product.alpha * sum;
}

class DeviceRows {
 public:
  DeviceRows() = default;
  DeviceRows(CudaHost& host, const SparseRows& rows)
      : count_(rows.entries.rows()),
        is_wide_(rows.entries.start.back() / (warp_size / 2) > count_),
        row_(device_copy(host, rows.row)),
        start_(device_copy(host, rows.entries.start)),
        column_(device_copy(host, rows.entries.column)),
        value_(device_copy(host, rows.entries.value)) {}

  void add_to(CudaHost& host, const Product& product, Rows rows) const {
    const RowsView view{count_, row_.get(), start_.get(), column_.get(), value_.get()};
    launch(host, is_wide_ ? add_rows_kernel<warp_size> : add_rows_kernel<1>,
           blocks_for(is_wide_ ? count_ * warp_size : count_), 0, view, product, rows);
  }

 private:
  std::int64_t count_ = 0;
  bool is_wide_ = false;
  DeviceArray<Index> row_;
  DeviceArray<Index> start_;
  DeviceArray<Index> column_;
  DeviceArray<double> value_;
};

template <class Value>
class CudaMatrix final : public Matrix {
 public:
  CudaMatrix(CudaHost& host, const CsrView& own, const CsrView& ghost, Real scale)
      : host_(&host),
        rows_(own.scalar_rows()),
        run_(own.shape.width),
        scale_(scale),
        ghost_(host, nonempty_rows(scalar_form(ghost).view())) {
    const int height = own.shape.height;
    const Index longest_sliced =
        std::max<Index>(4 * (own.entries() / std::max<Index>(own.rows, 1)), warp_size);
    const auto is_long = [&](Index row) { return own.row_length(row / height) > longest_sliced; };
    HostArray<std::int64_t> start = {0};
    for (Index first = 0; first < rows_; first += warp_size) {
      Index width = 0;
      for (Index row = first; row < rows_ && row - first < warp_size; ++row)
        width = std::max(width, is_long(row) ? 0 : own.row_length(row / height));
      start.push_back(start.back() + std::int64_t{width} * warp_size);
    }

    HostArray<std::int32_t> column(start.back(), 0);
    HostArray<Value> value(start.back() * run_, 0);
    SparseRows long_rows;
    const Scalar* entry = own.value;
    for (Index row = 0; row < rows_; ++row) {
      const std::int64_t lane = row % warp_size;
      std::int64_t step = start[row / warp_size];
      for (Index k = own.start[row / height]; k < own.start[row / height + 1];
           ++k, step += warp_size) {
        if (!is_long(row)) column[step + lane] = static_cast<std::int32_t>(own.column[k] * run_);
        for (int c = 0; c < run_; ++c) {
          // Rounded alike in both parts, so that a symmetric matrix stays so.
          const auto stored = static_cast<Value>(*entry++ / scale);
          if (is_long(row)) {
            long_rows.entries.append(own.column[k] * run_ + c, stored);
          } else {
            value[step * run_ + std::int64_t{c} * warp_size + lane] = stored;
          }
        }
      }
      if (!is_long(row)) continue;
      long_rows.row.push_back(row);
      long_rows.entries.end_row();
    }
    start_ = device_copy(host, start);
    column_ = device_copy(host, column);
    value_ = device_copy(host, value);
    long_rows_ = DeviceRows(host, long_rows);
  }

  void multiply(const Product& product, Rows rows) const override {
    Product scaled = product;
    scaled.alpha *= scale_;
    const SlicesView<Value> view{start_.get(), column_.get(), value_.get(), run_};
    launch(*host_, sliced_product_kernel<Value>, blocks_for(rows.end - rows.begin), 0, view, scaled,
           rows);
    long_rows_.add_to(*host_, scaled, rows);
  }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    Product with_ghosts = product;
    with_ghosts.in = ghosts;
    ghost_.add_to(*host_, with_ghosts, {0, rows_});
  }

  bool is_exact() const override { return std::is_same_v<Value, double>; }
  const char* form() const override { return run_ > 1 ? "slices of blocks" : "slices"; }

 private:
  CudaHost* host_;
  Index rows_;
  int run_;
  Real scale_;
  DeviceArray<std::int64_t> start_;
  DeviceArray<std::int32_t> column_;
  DeviceArray<Value> value_;
  DeviceRows long_rows_;
  DeviceRows ghost_;
};

}  // namespace

std::unique_ptr<Matrix> pack(CudaHost& host, const CsrView& own, const CsrView& ghost,
                             Precision precision) {
  if (std::int64_t{own.columns} * own.shape.width >= INT32_MAX)
    throw std::length_error("too many rows on one rank: use more ranks");
  if (precision.single_scale > 0)
    return std::make_unique<CudaMatrix<float>>(host, own, ghost, precision.single_scale);
  return std::make_unique<CudaMatrix<double>>(host, own, ghost, 1);
}

}  // namespace sstepcg::cuda
