// Operations in which each thread owns one row.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

__global__ void fill_kernel(double* vector, double value, std::int64_t count) {
  const std::int64_t row = global_thread();
  if (row < count) vector[row] = value;
}

__global__ void combine_kernel(const Product product, const Rows rows) {
  const Entry entry = entry_of(global_thread(), rows.begin, product.lanes);
  if (entry.row < rows.end) finish_row(product, entry.row, entry.lane, product.in[entry.index]);
}

/// A thread block takes whole matrix blocks in some of the lanes, and reads all its input before it
/// writes.
__global__ void scale_kernel(const BlockScaling scaling, const Rows rows, int rows_per_block,
                             int lanes_per_block) {
  const std::int64_t first = rows.begin + std::int64_t{blockIdx.x} * rows_per_block;
  const Entry entry = entry_of(threadIdx.x, first, lanes_per_block);
  const std::int64_t row = entry.row;
  const std::int64_t lane = std::int64_t{blockIdx.y} * lanes_per_block + entry.lane;
  const std::int64_t lanes = scaling.lanes;
  const bool has_row = row < first + rows_per_block && row < rows.end;
  double sum = 0;
  if (has_row) {
    const double* in = scaling.in + row / scaling.size * scaling.size * lanes + lane;
    for (int c = 0; c < scaling.size; ++c)
      sum += scaling.blocks[row * scaling.size + c] * in[c * lanes];
  }
  __syncthreads();
  const std::int64_t at = row * lanes + lane;
  if (has_row) scaling.out[at] = scaling.weight * sum + term_at(scaling.first, at);
}

__global__ void divide_kernel(double* out, const double* in, const double* divisor,
                              const Rows rows) {
  const std::int64_t row = rows.begin + global_thread();
  if (row < rows.end) out[row] = in[row] / divisor[row];
}

__global__ void flexible_update_kernel(const FlexibleUpdate update, const Rows rows) {
  const std::int64_t row = rows.begin + global_thread();
  if (row >= rows.end) return;
  double p = update.u[row];
  double s = update.w[row];
  const double x = update.x[row];
  const double r = update.r[row];
  if (update.beta != 0) {
    p -= update.beta * update.p[row];
    s -= update.beta * update.s[row];
  }
  update.p[row] = p;
  update.s[row] = s;
  update.x[row] = x + update.alpha * p;
  update.r[row] = r - update.alpha * s;
}

}  // namespace

void fill(CudaHost& host, Scalar* vector, Real value, std::size_t count) {
  const auto entries = static_cast<std::int64_t>(count);
  launch(host, fill_kernel, blocks_for(entries), 0, vector, value, entries);
}

void combine(CudaHost& host, const Product& product, Rows rows) {
  launch(host, combine_kernel, blocks_for(rows, product.lanes), 0, product, rows);
}

void scale(CudaHost& host, const BlockScaling& scaling, Rows rows) {
  const int lanes = std::min(scaling.lanes, block_threads / BlockScaling::largest_size);
  const int rows_per_block = block_threads / lanes / scaling.size * scaling.size;
  const auto blocks =
      static_cast<unsigned>((rows.end - rows.begin + rows_per_block - 1) / rows_per_block);
  launch(host, scale_kernel, dim3(blocks, scaling.lanes / lanes), 0, scaling, rows, rows_per_block,
         lanes);
}

void divide(CudaHost& host, Scalar* out, const Scalar* in, const Scalar* divisor, Rows rows) {
  launch(host, divide_kernel, blocks_for(rows.end - rows.begin), 0, out, in, divisor, rows);
}

void update(CudaHost& host, const FlexibleUpdate& update, Rows rows) {
  launch(host, flexible_update_kernel, blocks_for(rows.end - rows.begin), 0, update, rows);
}

}  // namespace sstepcg::cuda
