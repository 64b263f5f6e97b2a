// What the kernels share. Rows are indexed with 64 bits throughout.
#pragma once

#include <algorithm>

#include "kernels/cuda/runtime.hpp"

#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ < 700
#error "sstepcg's kernels need sm_70 or later"
#endif

namespace sstepcg::cuda {

/// Travels as a kernel argument, so that no table of addresses has to be uploaded.
template <int Capacity>
struct ColumnList {
  double* address[Capacity];
  int count;
};

template <int Capacity>
ColumnList<Capacity> list_of(const Columns& columns) {
  if (length(columns) > Capacity) throw std::length_error("too many columns for a CUDA kernel");
  ColumnList<Capacity> list{{}, length(columns)};
  std::copy(columns.begin(), columns.end(), list.address);
  return list;
}

__device__ inline std::int64_t global_thread() {
  return std::int64_t{blockIdx.x} * blockDim.x + threadIdx.x;
}

/// The first `lanes` threads each get the sum over every lanes-th thread, in a fixed order.
__device__ inline double warp_sum(double value, int lanes = 1) {
  for (int distance = warp_size / 2; distance >= lanes; distance /= 2)
    value += __shfl_down_sync(whole_warp, value, distance);
  return value;
}

/// A place in interleaved vectors.
struct Entry {
  std::int64_t row;
  int lane;
  std::int64_t index;
};

/// The so-manyth entry from the start of a row. Shifts stand in for a slow division.
__device__ inline Entry entry_of(std::int64_t item, std::int64_t first_row, int lanes) {
  return {first_row + (item >> __popc(lanes - 1)), static_cast<int>(item & (lanes - 1)),
          first_row * lanes + item};
}

/// One scalar row of a matrix of blocks.
struct Strip {
  /// The node's first block, and how many it has.
  std::int64_t first;
  std::int64_t count;
  const double* value;
};

__device__ inline Strip strip_of(const CsrView& matrix, std::int64_t row) {
  const int height = matrix.shape.height;
  const std::int64_t node = height == 1 ? row : row / height;
  const std::int64_t first = matrix.start[node];
  const std::int64_t count = matrix.start[node + 1] - first;
  return {first, count,
          matrix.value + (first * height + (row - node * height) * count) * matrix.shape.width};
}

__device__ inline double term_at(const Term& term, std::int64_t row) {
  return term.vector ? term.weight * term.vector[row] : 0;
}

/// The part of a product that follows the sparse sum.
__device__ inline void finish_row(const Product& product, std::int64_t row, int lane, double sum) {
  const std::int64_t at = row * product.lanes + lane;
  double result = product.alpha * sum + term_at(product.source, at);
  if (product.diagonal) result *= product.diagonal[row];
  product.out[at] = result + term_at(product.first, at) + term_at(product.second, at);
}

}  // namespace sstepcg::cuda
