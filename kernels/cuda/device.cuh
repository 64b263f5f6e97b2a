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

/// The sum is in lane 0. The order of the additions is fixed.
__device__ inline double warp_sum(double value) {
  for (int distance = warp_size / 2; distance > 0; distance /= 2)
    value += __shfl_down_sync(whole_warp, value, distance);
  return value;
}

/// One scalar row of a matrix of blocks.
struct Strip {
  /// The node's first block, and how many it has.
  std::int64_t first;
  std::int64_t count;
  const double* value;
};

__device__ inline Strip strip_of(const ResidentRows& matrix, std::int64_t row) {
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
__device__ inline void finish_row(const Product& product, std::int64_t row, double sum) {
  double result = product.alpha * sum + term_at(product.source, row);
  if (product.diagonal) result *= product.diagonal[row];
  product.out[row] = result + term_at(product.first, row) + term_at(product.second, row);
}

}  // namespace sstepcg::cuda
