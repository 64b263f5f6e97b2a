#include "ksp_sstepcg/methods/block_size.hpp"

#include <cmath>

namespace sstepcg {
namespace {

/// Best when reductions are free and the basis is as much traffic as the matrix.
constexpr int small_size = 4;
/// Spreads the block's one extra product over more steps.
constexpr int usual_size = 6;
constexpr int shortest_size = 2;
/// A residual this far from orthogonal to the last directions delays convergence.
constexpr Real harmful_loss = 1e-5;
/// A block in which rᴴBr rises so far has met an eigenvalue that its Gram matrix barely resolves.
constexpr Real harmful_rise = 1e3;
constexpr int sound_blocks_before_growing = 3;

}  // namespace

int BlockSize::automatic_limit(Real rows_per_rank) {
  // The basis takes memory, and with many rows a reduction is cheap beside a step.
  return rows_per_rank < 1e5 ? 32 : rows_per_rank < 1e6 ? 16 : 8;
}

BlockSize BlockSize::automatic(int limit, bool cheap_products, int grown_before, int least) {
  BlockSize size(
      limit,
      std::min(std::max({cheap_products ? small_size : usual_size, grown_before, least}), limit),
      true);
  size.has_grown_ = grown_before > 0;
  return size;
}

int BlockSize::next(Real steps_needed, Real rate) const {
  // Cheap steps are better overshot, so that convergence shows inside the block.
  const Real wanted = std::ceil(rate > 0.7 && rate < 1 ? 1.25 * steps_needed + 1 : steps_needed);
  return static_cast<int>(std::min<Real>(std::min(full_, reliable_), wanted));
}

void BlockSize::observe(const BlockStep& block, bool waits_on_network) {
  if (block.degenerate) {
    reliable_ = std::max(block.count(), 2);
    sound_blocks_ = 0;
  } else if (++sound_blocks_ >= sound_blocks_before_growing) {
    reliable_ = std::min(limit_, reliable_ + 1);
  }
  if (!automatic_) return;
  Real rise = 1;
  for (const CgStep& step : block.steps) rise = std::max(rise, std::abs(step.rho / rho_before_));
  rho_before_ = block.steps.front().rho;
  if (waits_on_network) {
    if (block.count() == full_) full_ = std::min(2 * full_, limit_);
    has_grown_ = true;
  } else if (block.lost_conjugacy() > harmful_loss || rise > harmful_rise) {
    // Shorter blocks amplify rounding less.
    blocks_fail_ = full_ == shortest_size;
    has_grown_ = false;
    full_ = limit_ = std::max(full_ / 2, shortest_size);
  }
}

}  // namespace sstepcg
