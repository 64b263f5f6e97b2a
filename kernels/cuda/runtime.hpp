// Kernel launches that check for errors, and the declarations of the kernels.
#pragma once

#include <stdexcept>

#include "kernels/cuda/cuda_backend.hpp"

namespace sstepcg::cuda {

constexpr int warp_size = 32;
constexpr int block_threads = 256;
constexpr unsigned whole_warp = 0xffffffffU;

inline unsigned blocks_for(std::int64_t threads) {
  return static_cast<unsigned>((threads + block_threads - 1) / block_threads);
}

inline unsigned blocks_for(Rows rows, int lanes) {
  return blocks_for(std::int64_t{rows.end - rows.begin} * lanes);
}

template <class... Parameters, class... Arguments>
void launch_blocks(CudaHost& host, void (*kernel)(Parameters...), dim3 grid, int threads,
                   std::size_t shared_bytes, const Arguments&... arguments) {
  if (grid.x == 0 || grid.y == 0) return;
  cudaLaunchConfig_t config{};
  config.gridDim = grid;
  config.blockDim = dim3(threads);
  config.dynamicSmemBytes = shared_bytes;
  config.stream = host.stream();
  host.start_timer();
  check_cuda(cudaLaunchKernelEx(&config, kernel, arguments...), "A kernel launch");
  host.stop_timer();
}

template <class... Parameters, class... Arguments>
void launch(CudaHost& host, void (*kernel)(Parameters...), dim3 grid, std::size_t shared_bytes,
            const Arguments&... arguments) {
  launch_blocks(host, kernel, grid, block_threads, shared_bytes, arguments...);
}

// Defined beside their kernels.

void fill(CudaHost& host, Scalar* vector, Real value, std::size_t count);
void combine(CudaHost& host, const Product& product, Rows rows);
void scale(CudaHost& host, const BlockScaling& scaling, Rows rows);
void divide(CudaHost& host, Scalar* out, const Scalar* in, const Scalar* divisor, Rows rows);
void update(CudaHost& host, const BlockUpdate& update, Rows rows);
void update(CudaHost& host, const FlexibleUpdate& update, Rows rows);
/// `scratch` holds at least one number per sum; more lets more of the device work at once.
void dots(CudaHost& host, const Dots& dots, Rows rows, Scalar* scratch, std::size_t scratch_size,
          Scalar* sums);
/// sums[k] += the k-th run of `shares` partial sums
void add_shares(CudaHost& host, const Scalar* partial, int shares, int count, Scalar* sums);
void interleave(CudaHost& host, const Interleaving& operation, Rows rows);
void update(CudaHost& host, const LaneUpdate& update, Rows rows);
/// `scratch` holds at least 2¹⁸ numbers.
void dots(CudaHost& host, const LaneDots& dots, Rows rows, Scalar* scratch, Scalar* sums);
std::unique_ptr<Matrix> pack(CudaHost& host, const CsrView& own, const CsrView& ghost,
                             Precision precision);

}  // namespace sstepcg::cuda
