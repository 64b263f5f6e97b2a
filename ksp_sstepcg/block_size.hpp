// The choice of s. It rests on reduced values alone, so every rank makes the same one.
#pragma once

#include "ksp_sstepcg/block_step.hpp"

namespace sstepcg {

class BlockSize {
 public:
  /// The most that the solver picks for so many rows on the average rank.
  static int automatic_limit(Real rows_per_rank);

  /// If `automatic`, it starts well under `limit`, and grows only when that saves time.
  BlockSize(int limit, bool automatic);

  /// The size of a full block, and so the number of earlier directions worth keeping.
  int full() const { return full_; }
  int next(Real steps_needed, Real rate, bool cheap_products);
  void observe(const BlockStep& block, const Timings& timings);

 private:
  int limit_;
  bool automatic_;
  int full_;
  /// What the basis has lately been able to deliver.
  int reliable_;
  int sound_blocks_ = 0;
  Index steps_taken_ = 0;
};

}  // namespace sstepcg
