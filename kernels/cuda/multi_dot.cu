// A table of dots in one pass. Each warp keeps a tile of sums in registers. The warps of a block
// take different tiles over the same rows, so a row comes from memory once and then from cache.
// No atomics are used: the result is the same on every run.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

constexpr int tile_left = 4;
constexpr int tile_right = 5;
constexpr int block_warps = block_threads / warp_size;
constexpr std::int64_t fewest_rows_per_warp = 512;
constexpr std::int64_t most_shares = 4096;

struct DotTable {
  ColumnList<2 * max_block_size> left;
  ColumnList<max_block_size + 1> right;
  const double* divisor;
  int symmetric_from;
  int tiles_down;
  /// A power of two. The block's other warps take the same tiles on other rows.
  int tiles_per_block;
  /// The number of partial sums of each dot.
  int shares;
};

// Three blocks fill a multiprocessor's registers. A fourth would make the sums spill.
__global__ void __launch_bounds__(block_threads, 3)
    multi_dot_kernel(const __grid_constant__ DotTable table, const Rows rows, double* partial) {
  const int lane = static_cast<int>(threadIdx.x) % warp_size;
  const int warp = static_cast<int>(threadIdx.x) / warp_size;
  const int tile =
      static_cast<int>(blockIdx.x) * table.tiles_per_block + warp % table.tiles_per_block;
  const int share = static_cast<int>(blockIdx.y) * (block_warps / table.tiles_per_block) +
                    warp / table.tiles_per_block;
  const int first_left = tile % table.tiles_down * tile_left;
  const int first_right = tile / table.tiles_down * tile_right;
  const int lefts = table.left.count - first_left;
  const int rights = table.right.count - first_right;
  if (rights <= 0 || share >= table.shares) return;

  double sums[tile_left][tile_right] = {};
  const bool needed = first_left - table.symmetric_from < first_right + tile_right;
  const int stride = table.shares * warp_size;
  for (std::int64_t row = rows.begin + std::int64_t{share} * warp_size + lane;
       needed && row < rows.end; row += stride) {
    // These loads are all issued before the division waits for its own.
    double left[tile_left];
#pragma unroll
    for (int i = 0; i < tile_left; ++i)
      left[i] = i < lefts ? table.left.address[first_left + i][row] : 0;
    const double weight = table.divisor ? 1 / table.divisor[row] : 1;
#pragma unroll
    for (double& entry : left) entry *= weight;
#pragma unroll
    for (int j = 0; j < tile_right; ++j) {
      const double right = j < rights ? table.right.address[first_right + j][row] : 0;
#pragma unroll
      for (int i = 0; i < tile_left; ++i) sums[i][j] += left[i] * right;
    }
  }

#pragma unroll
  for (int j = 0; j < tile_right; ++j) {
#pragma unroll
    for (int i = 0; i < tile_left; ++i) {
      if (i >= lefts || j >= rights) continue;
      const double sum = warp_sum(sums[i][j]);
      const std::int64_t entry = first_left + i + std::int64_t{first_right + j} * table.left.count;
      if (lane == 0) partial[entry * table.shares + share] = sum;
    }
  }
}

/// One warp adds up each dot's partial sums.
__global__ void final_sum_kernel(const double* partial, int shares, int count, double* sums) {
  const std::int64_t entry = global_thread() / warp_size;
  const int lane = static_cast<int>(threadIdx.x) % warp_size;
  if (entry >= count) return;
  double sum = 0;
  for (int share = lane; share < shares; share += warp_size) sum += partial[entry * shares + share];
  sum = warp_sum(sum);
  if (lane == 0) sums[entry] += sum;
}

int divide_up(int a, int b) { return (a + b - 1) / b; }

}  // namespace

void dots(CudaHost& host, const Dots& dots, Rows rows, Scalar* scratch, std::size_t scratch_size,
          Scalar* sums) {
  if (dots.count() == 0 || rows.end == rows.begin) return;
  const int tiles_down = divide_up(length(dots.left), tile_left);
  const int tiles = tiles_down * divide_up(length(dots.right), tile_right);
  int tiles_per_block = 1;
  while (tiles_per_block < std::min(tiles, block_warps)) tiles_per_block *= 2;
  const auto room = static_cast<std::int64_t>(scratch_size) / dots.count();
  const auto shares = static_cast<int>(
      std::min({(rows.end - rows.begin) / fewest_rows_per_warp + 1, most_shares, room}));

  const DotTable table{list_of<2 * max_block_size>(dots.left),
                       list_of<max_block_size + 1>(dots.right),
                       dots.divisor,
                       dots.symmetric_from,
                       tiles_down,
                       tiles_per_block,
                       shares};
  const dim3 grid(divide_up(tiles, tiles_per_block),
                  divide_up(shares, block_warps / tiles_per_block));
  launch(host, multi_dot_kernel, grid, 0, table, rows, scratch);
  add_shares(host, scratch, shares, dots.count(), sums + dots.offset);
}

void add_shares(CudaHost& host, const Scalar* partial, int shares, int count, Scalar* sums) {
  launch(host, final_sum_kernel, blocks_for(std::int64_t{count} * warp_size), 0, partial, shares,
         count, sums);
}

}  // namespace sstepcg::cuda
