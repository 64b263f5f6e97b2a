#include "ksp_sstepcg/block_size.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// Best when reductions are free and the basis is as much traffic as the matrix.
constexpr int small_size = 4;
/// Spreads the block's one extra product over more steps.
constexpr int usual_size = 8;
/// A solve this short, as under multigrid, cannot repay even the first touch of a larger basis.
constexpr int short_solve_size = 2;
constexpr Real short_solve_steps = 32;
/// A residual this far from orthogonal to the last directions delays convergence.
constexpr Real harmful_loss = 1e-5;
constexpr int sound_blocks_before_growing = 3;
/// Seconds. A quicker reduction costs no more than a block's halo exchanges, and ignoring it keeps
/// the choice of s, and so the result, the same from run to run on a small machine.
constexpr Real quick_reduction = 50e-6;

}  // namespace

int BlockSize::automatic_limit(Real rows_per_rank) {
  // The basis takes memory, and with many rows a reduction is cheap beside a step.
  return rows_per_rank < 1e5 ? 32 : rows_per_rank < 1e6 ? 16 : usual_size;
}

BlockSize::BlockSize(int limit, bool automatic)
    : limit_(limit),
      automatic_(automatic),
      full_(automatic ? short_solve_size : limit),
      reliable_(limit) {}

int BlockSize::next(Real steps_needed, Real rate, bool cheap_products) {
  if (automatic_ && steps_needed > short_solve_steps && rate > 0.7 && steps_taken_ >= 3) {
    full_ = std::clamp(cheap_products ? small_size : usual_size, std::min(full_, limit_), limit_);
  }
  // Cheap steps are better overshot, so that convergence shows inside the block.
  const Real wanted = std::ceil(rate > 0.7 && rate < 1 ? 1.25 * steps_needed + 1 : steps_needed);
  return static_cast<int>(std::min<Real>(std::min(full_, reliable_), wanted));
}

void BlockSize::observe(const BlockStep& block, const Timings& timings) {
  steps_taken_ += block.count();
  if (block.degenerate) {
    reliable_ = std::max(block.count(), 2);
    sound_blocks_ = 0;
  } else if (++sound_blocks_ >= sound_blocks_before_growing) {
    reliable_ = std::min(limit_, reliable_ + 1);
  }
  // Doubling s halves the reductions, and adds about a fifth to the work.
  const bool waits_on_network = timings.reduction > std::max(0.4 * timings.work, quick_reduction);
  if (!automatic_) return;
  if (waits_on_network) {
    if (block.count() == full_) full_ = std::min(2 * full_, limit_);
  } else if (block.lost_conjugacy() > harmful_loss) {
    // Shorter blocks amplify rounding less.
    full_ = limit_ = std::max(full_ / 2, 2);
  }
}

}  // namespace sstepcg
