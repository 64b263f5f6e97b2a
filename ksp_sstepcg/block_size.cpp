#include "ksp_sstepcg/block_size.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// A solve this short, as under multigrid, spends its time in the preconditioner.
constexpr int short_solve_size = 4;
constexpr Real short_solve_steps = 24;
/// Where a block's fixed work and its s² work balance when reductions are free.
constexpr int usual_size = 8;
constexpr int sound_blocks_before_growing = 3;

}  // namespace

int BlockSize::automatic_limit(Real rows_per_rank) {
  // The basis takes memory, and with many rows a reduction is cheap beside a step.
  return rows_per_rank < 1e5 ? 32 : rows_per_rank < 1e6 ? 16 : usual_size;
}

BlockSize::BlockSize(int limit, bool automatic)
    : limit_(limit), automatic_(automatic), full_(automatic ? short_solve_size : limit), reliable_(limit) {}

int BlockSize::next(Real steps_needed, Real rate) {
  if (automatic_ && steps_needed > short_solve_steps && rate > 0.6) full_ = std::max(full_, usual_size);
  // Cheap steps are better overshot, so that convergence shows inside the block.
  const Real wanted = std::ceil(rate > 0.7 && rate < 1 ? 1.25 * steps_needed + 1 : steps_needed);
  return static_cast<int>(std::min<Real>(std::min(full_, reliable_), wanted));
}

void BlockSize::observe(const BlockStep& block, const Timings& timings) {
  if (block.degenerate) {
    reliable_ = std::max(block.count(), 2);
    sound_blocks_ = 0;
  } else if (++sound_blocks_ >= sound_blocks_before_growing) {
    reliable_ = std::min(limit_, reliable_ + 1);
  }
  // Doubling s halves the reductions, and adds about a fifth to the work.
  const bool waits_on_network = timings.reduction > 0.4 * timings.work;
  if (automatic_ && waits_on_network && block.count() == full_ && full_ >= usual_size) {
    full_ = std::min(2 * full_, limit_);
  }
}

}  // namespace sstepcg
