// The far end of the spectrum of BA, learnt from the steps that the solve takes anyway.
#pragma once

#include <algorithm>
#include <cmath>

#include "ksp_sstepcg/system/lanczos.hpp"

namespace sstepcg {

class SpectralBound {
 public:
  bool is_known() const { return extreme_ != 0; }

  /// Negative if BA is. Ritz values lie inside the spectrum, so few of them get a wide margin.
  Real value() const { return extreme_ * (1.02 + 2.0 / (evidence_ * evidence_)); }

  /// The longest basis that stays well conditioned if the bound is as far off as it may be.
  int safe_block_size() const {
    if (!is_known()) return 1;
    return evidence_ >= 16 ? max_block_size : std::max(3, evidence_);
  }

  void observe(const Lanczos& lanczos, bool basis_degenerated) {
    constexpr int window = 24;
    // An eigenvalue that the right-hand side barely excites can surface late.
    const bool adds_little = evidence_ >= window || lanczos.steps() < evidence_;
    if (adds_little && !basis_degenerated && ++blocks_unchecked_ < 8) return;
    blocks_unchecked_ = 0;
    const std::vector<Real> ritz = lanczos.ritz_values(window);
    for (const Real end : {ritz.front(), ritz.back()}) {
      if (std::abs(end) > std::abs(extreme_)) extreme_ = end;
    }
    evidence_ = std::max(evidence_, std::min(lanczos.steps(), window));
  }

 private:
  Real extreme_ = 0;
  /// How many steps the estimate rests on.
  int evidence_ = 0;
  int blocks_unchecked_ = 0;
};

}  // namespace sstepcg
