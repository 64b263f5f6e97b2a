// Sparse products with the rest of the operation fused in.
//
// Rows are stored in slices of one warp, column by column, so that a thread per row reads
// coalesced. Rows far longer than the rest would pad their slice, and get a warp each instead.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

template <class Value>
struct SlicesView {
  const std::int64_t* start;
  const std::int32_t* column;
  const Value* value;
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
  double sum = 0;
  for (std::int64_t k = matrix.start[row / warp_size] + row % warp_size; k < end; k += warp_size) {
    sum += matrix.value[k] * product.in[matrix.column[k]];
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
      : host_(&host), rows_(own.rows), scale_(scale), ghost_(host, nonempty_rows(ghost)) {
    const Index longest_sliced =
        std::max<Index>(4 * (own.entries() / std::max<Index>(own.rows, 1)), warp_size);
    const auto sliced_length = [&](Index row) {
      return own.row_length(row) > longest_sliced ? 0 : own.row_length(row);
    };
    HostArray<std::int64_t> start = {0};
    for (Index first = 0; first < own.rows; first += warp_size) {
      Index width = 0;
      for (Index row = first; row < own.rows && row - first < warp_size; ++row)
        width = std::max(width, sliced_length(row));
      start.push_back(start.back() + std::int64_t{width} * warp_size);
    }

    HostArray<std::int32_t> column(start.back(), 0);
    HostArray<Value> value(start.back(), 0);
    SparseRows long_rows;
    for (Index row = 0; row < own.rows; ++row) {
      const bool is_long = own.row_length(row) > longest_sliced;
      std::int64_t place = start[row / warp_size] + row % warp_size;
      for (Index k = own.start[row]; k < own.start[row + 1]; ++k, place += warp_size) {
        // Rounded alike in both parts, so that a symmetric matrix stays so.
        const auto stored = static_cast<Value>(own.value[k] / scale);
        if (is_long) {
          long_rows.entries.append(own.column[k], stored);
        } else {
          column[place] = static_cast<std::int32_t>(own.column[k]);
          value[place] = stored;
        }
      }
      if (!is_long) continue;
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
    const SlicesView<Value> view{start_.get(), column_.get(), value_.get()};
    launch(*host_, sliced_product_kernel<Value>, blocks_for(rows.end - rows.begin), 0, view, scaled,
           rows);
    long_rows_.add_to(*host_, scaled, rows);
  }

  void add_ghosts(const Product& product, const Scalar* ghosts) const override {
    Product with_ghosts = product;
    with_ghosts.in = ghosts;
    ghost_.add_to(*host_, with_ghosts, {0, rows_});
  }

 private:
  CudaHost* host_;
  Index rows_;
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
  if (std::int64_t{own.columns} >= INT32_MAX)
    throw std::length_error("too many rows on one rank: use more ranks");
  if (precision.single_scale > 0)
    return std::make_unique<CudaMatrix<float>>(host, own, ghost, precision.single_scale);
  return std::make_unique<CudaMatrix<double>>(host, own, ghost, 1);
}

}  // namespace sstepcg::cuda
