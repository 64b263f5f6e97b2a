// One short look at the error that the cycle leaves, which chooses among the remedies.
#pragma once

#include "pc_amgjacobi/adaptation/slow_modes.hpp"

namespace sstepcg {

struct SlowError {
  enum Kind {
    /// On few nodes, as at a stiff tie or in cut cells. An exact patch removes it.
    local,
    /// Of a few smooth kinds, which more candidates can represent.
    spread,
    /// Of more kinds than a coarse level could hold. Only a factor helps.
    of_many_kinds,
    /// The same, but with next to no energy, as the gradients among edge elements have. CG hardly
    /// notices such a cluster, so the diagonal alone does as well as the cycle.
    vast_near_null_space
  };
  /// The cycles that the look takes.
  static constexpr int cycles = 5;

  Kind kind = spread;
  /// If it is local: whether it lives on each of this rank's nodes.
  std::vector<bool> nodes;
};

/// Collective.
SlowError read_slow_error(MemorySpace& space, Cycle& cycle, const FinestRows& finest);

/// Collective. It needs no coarse levels.
bool has_vast_near_null_space(MemorySpace& space, Cycle& cycle, const FinestRows& finest);

}  // namespace sstepcg
