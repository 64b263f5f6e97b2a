// The block update and the vector update in one pass: the paper's Dgemmv.
//
// A thread owns a row, and forms up to 8 new entries of it at a time in registers. Their
// coefficients are tiled through shared memory, so s = 90 needs 13 KB of it, not the 131 KB of the
// whole matrix.
#include "kernels/cuda/device.cuh"

extern __shared__ double shared_memory[];

namespace sstepcg::cuda {
namespace {

constexpr int tile_outputs = 8;

struct Block {
  ColumnList<2 * max_block_size> columns;
  int previous;
  const double* coefficients;
  double* sum;
  double sum_weight;
  double* step;
};

/// Overwrites so many columns from `first` on in one row, and returns their share of the step. The
/// first tile of outputs also takes the share of the previous directions.
template <int Outputs>
__device__ inline double mix_row(const Block& block, std::int64_t row, int first, int outputs,
                                 const double* tile, const double* weights) {
  if constexpr (Outputs > 0) {
    if (outputs < Outputs) return mix_row<Outputs - 1>(block, row, first, outputs, tile, weights);
  }
  double step = 0;
  double sums[Outputs + (Outputs == 0)] = {};
  for (int i = 0; i < first; ++i) {
    const double entry = block.columns.address[i][row];
    if (first == block.previous) step += weights[i] * entry;
#pragma unroll
    for (int j = 0; j < Outputs; ++j) sums[j] += tile[i * tile_outputs + j] * entry;
  }
  // The tile's own columns are a triangle, whose zeros are never read.
#pragma unroll
  for (int i = 0; i < Outputs; ++i) {
    const double entry = block.columns.address[first + i][row];
#pragma unroll
    for (int j = i; j < Outputs; ++j) sums[j] += tile[(first + i) * tile_outputs + j] * entry;
  }
#pragma unroll
  for (int j = 0; j < Outputs; ++j) {
    block.columns.address[first + j][row] = sums[j];
    step += weights[first + j] * sums[j];
  }
  return step;
}

__global__ void __launch_bounds__(block_threads)
    block_update_kernel(const __grid_constant__ Block block, const Rows rows) {
  const int inputs = block.columns.count;
  const int fresh = inputs - block.previous;
  const auto thread = static_cast<int>(threadIdx.x);
  const std::int64_t row = rows.begin + global_thread();
  double* weights = shared_memory;
  double* tile = shared_memory + inputs;
  for (int i = thread; i < inputs; i += block_threads)
    weights[i] = block.coefficients[fresh * inputs + i];

  double step = 0;
  // The last columns go first, because they read the earlier ones.
  for (int output = fresh > 0 ? (fresh - 1) / tile_outputs * tile_outputs : 0; output >= 0;
       output -= tile_outputs) {
    const int outputs = fresh - output < tile_outputs ? fresh - output : tile_outputs;
    for (int k = thread; k < inputs * tile_outputs; k += block_threads) {
      const int j = k % tile_outputs;
      if (j < outputs) tile[k] = block.coefficients[(output + j) * inputs + k / tile_outputs];
    }
    __syncthreads();
    if (row < rows.end)
      step += mix_row<tile_outputs>(block, row, block.previous + output, outputs, tile, weights);
    if (output > 0) __syncthreads();
  }
  if (row >= rows.end) return;
  if (block.step) block.step[row] = step;
  block.sum[row] += block.sum_weight * step;
}

}  // namespace

void update(CudaHost& host, const BlockUpdate& update, Rows rows) {
  const Block block{list_of<2 * max_block_size>(update.all_columns()),
                    length(update.previous),
                    update.coefficients,
                    update.sum,
                    update.sum_weight,
                    update.step};
  const std::size_t shared_bytes = sizeof(double) * update.inputs() * (tile_outputs + 1);
  launch(host, block_update_kernel, blocks_for(rows.end - rows.begin), shared_bytes, block, rows);
}

}  // namespace sstepcg::cuda
