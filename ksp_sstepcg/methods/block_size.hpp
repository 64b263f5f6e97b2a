// The choice of s. It rests on reduced values alone, so every rank makes the same one.
#pragma once

#include "ksp_sstepcg/methods/block_step.hpp"

namespace sstepcg {

class BlockSize {
 public:
  /// The most that the solver picks for so many rows on the average rank.
  static int automatic_limit(Real rows_per_rank);

  static BlockSize fixed(int size) { return {size, size, false}; }
  /// Starts well under `limit`, and grows only when that saves time.
  static BlockSize automatic(int limit, bool cheap_products, int grown_before, int least);

  /// The size of a full block, and so the number of earlier directions worth keeping.
  int full() const { return full_; }
  bool has_grown() const { return has_grown_; }
  int limit() const { return limit_; }
  int next(Real steps_needed, Real rate) const;
  void observe(const BlockStep& block, bool waits_on_network);
  /// Whether even the shortest blocks lose conjugacy.
  bool blocks_fail() const { return blocks_fail_; }

 private:
  BlockSize(int limit, int full, bool automatic)
      : limit_(limit), automatic_(automatic), full_(full), reliable_(limit) {}

  int limit_;
  bool automatic_;
  int full_;
  /// What the basis has lately been able to deliver.
  int reliable_;
  int sound_blocks_ = 0;
  /// rᴴBr at the start of the block before.
  Real rho_before_ = std::numeric_limits<Real>::infinity();
  bool has_grown_ = false;
  bool blocks_fail_ = false;
};

}  // namespace sstepcg
