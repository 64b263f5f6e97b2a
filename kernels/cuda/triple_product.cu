// The Galerkin product on a known pattern. A thread owns one scalar row of one block of the result,
// and walks every path that starts in that row. Its neighbours walk the same paths, so they share
// their loads. Nothing is stored on the way, and the order of the sums is fixed.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

__device__ inline Index row_of(const ResidentRows& matrix, std::int64_t entry) {
  Index low = 0;
  for (Index high = matrix.rows; high - low > 1;) {
    const Index middle = low + (high - low) / 2;
    if (matrix.start[middle] <= entry) {
      low = middle;
    } else {
      high = middle;
    }
  }
  return low;
}

/// out += weights · (this node's rows of a) · (that column of p)
__device__ inline void add_paths(const double* weights, const ResidentRows& a, std::int64_t node,
                                 const ResidentRows& p, Index column, double* out) {
  if (a.entries == 0 || p.entries == 0) return;
  const int size = p.shape.height;
  const int width = p.shape.width;
  const Strip of_a = strip_of(a, node * size);
  for (std::int64_t k = 0; k < of_a.count; ++k) {
    const Strip of_p = strip_of(p, std::int64_t{a.column[of_a.first + k]} * size);
    for (std::int64_t m = 0; m < of_p.count; ++m) {
      if (p.column[of_p.first + m] != column) continue;
      for (int j = 0; j < size; ++j) {
        double sum = 0;
        for (int i = 0; i < size; ++i)
          sum += weights[i] * of_a.value[(i * of_a.count + k) * size + j];
        for (int c = 0; c < width; ++c)
          out[c] += sum * of_p.value[(j * of_p.count + m) * width + c];
      }
    }
  }
}

__global__ void triple_product_kernel(const TripleProduct product) {
  const ResidentRows& pattern = product.pattern;
  const int width = pattern.shape.width;
  const std::int64_t entry = global_thread() / width;
  if (entry >= pattern.entries) return;
  const std::int64_t node = row_of(pattern, entry);
  const std::int64_t r = global_thread() % width;
  const std::int64_t first = pattern.start[node];
  double* out =
      product.out + (first * width + r * (pattern.start[node + 1] - first) + entry - first) * width;
  for (int c = 0; c < width; ++c) out[c] = 0;
  if (product.r.entries == 0) return;

  const Index column = product.first_column + pattern.column[entry];
  const Strip of_r = strip_of(product.r, node * width + r);
  for (std::int64_t k = 0; k < of_r.count; ++k) {
    const double* weights = of_r.value + k * product.r.shape.width;
    const Index fine = product.r.column[of_r.first + k];
    add_paths(weights, product.a, fine, product.p, column, out);
    add_paths(weights, product.a_ghost, fine, product.p_of_ghosts, column, out);
  }
}

}  // namespace

void multiply(CudaHost& host, const TripleProduct& product) {
  launch(host, triple_product_kernel,
         blocks_for(std::int64_t{product.pattern.entries} * product.pattern.shape.height), 0,
         product);
}

}  // namespace sstepcg::cuda
