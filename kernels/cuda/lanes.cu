// Operations on interleaved vectors. A thread owns one entry, so every access is coalesced.
#include "kernels/cuda/device.cuh"

namespace sstepcg::cuda {
namespace {

__global__ void interleave_kernel(const __grid_constant__ Interleaving operation, const Rows rows) {
  const std::int64_t index = std::int64_t{rows.begin} * operation.lanes + global_thread();
  const Entry entry{index / operation.lanes, static_cast<int>(index % operation.lanes), index};
  double* column = operation.columns[entry.lane];
  if (entry.row >= rows.end) return;
  if (operation.direction == Interleaving::to_wide) {
    operation.wide[entry.index] = column ? column[entry.row] : 0;
  } else if (column) {
    column[entry.row] = operation.wide[entry.index];
  }
}

__global__ void lane_update_kernel(const __grid_constant__ LaneUpdate update, const Rows rows) {
  const Entry entry = entry_of(global_thread(), rows.begin, update.lanes);
  if (entry.row >= rows.end) return;
  const std::int64_t at = entry.index;
  const double p = update.u[at] - update.beta[entry.lane] * update.p[at];
  const double s = update.w[at] - update.beta[entry.lane] * update.s[at];
  update.p[at] = p;
  update.s[at] = s;
  update.x[at] += update.alpha[entry.lane] * p;
  update.r[at] -= update.alpha[entry.lane] * s;
}

/// Each warp leaves one partial sum of each dot. A thread stays in one lane.
__global__ void lane_dots_kernel(const LaneDots dots, const Rows rows, int shares,
                                 double* partial) {
  const std::int64_t share = global_thread() / warp_size;
  if (share >= shares) return;
  double sums[LaneDots::per_lane] = {};
  for (std::int64_t item = global_thread();; item += std::int64_t{shares} * warp_size) {
    const Entry entry = entry_of(item, rows.begin, dots.lanes);
    if (entry.row >= rows.end) break;
    const std::int64_t at = entry.index;
    const double u = dots.divisor ? dots.u[at] / dots.divisor[entry.row] : dots.u[at];
    sums[0] += u * dots.r[at];
    sums[1] += u * dots.w[at];
    sums[2] += u * dots.s[at];
    sums[3] += dots.measured[at] * dots.measured[at];
  }
  const int lane = static_cast<int>(threadIdx.x) % warp_size;
#pragma unroll
  for (int k = 0; k < LaneDots::per_lane; ++k) {
    const double sum = warp_sum(sums[k], dots.lanes);
    if (lane < dots.lanes) partial[std::int64_t{k * dots.lanes + lane} * shares + share] = sum;
  }
}

}  // namespace

void interleave(CudaHost& host, const Interleaving& operation, Rows rows) {
  launch(host, interleave_kernel, blocks_for(rows, operation.lanes), 0, operation, rows);
}

void update(CudaHost& host, const LaneUpdate& update, Rows rows) {
  launch(host, lane_update_kernel, blocks_for(rows, update.lanes), 0, update, rows);
}

void dots(CudaHost& host, const LaneDots& dots, Rows rows, Scalar* scratch, Scalar* sums) {
  constexpr std::int64_t rows_per_warp = 128;
  constexpr std::int64_t most_shares = 8192;
  const auto shares =
      static_cast<int>(std::min((rows.end - rows.begin) / rows_per_warp + 1, most_shares));
  launch(host, lane_dots_kernel, blocks_for(std::int64_t{shares} * warp_size), 0, dots, rows,
         shares, scratch);
  add_shares(host, scratch, shares, dots.count(), sums + dots.offset);
}

}  // namespace sstepcg::cuda
