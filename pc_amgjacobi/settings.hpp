// The two configurations of the multigrid.
#pragma once

#include <cmath>

#include "include/sstepcg.h"
#include "kernels/types.hpp"

namespace sstepcg {

struct AmgSettings {
  PCAMGJacobiPreset preset = PC_AMGJACOBI_DEFAULT;
  PCAMGJacobiCycle cycle = PC_AMGJACOBI_CYCLE_AMLI;
  Index sweeps = 2;
  Index passes = 3;
  Real threshold = 0.25;
  /// PETSC_DECIDE is the paper's 40·∛n.
  Index coarsest_size = 128;
  Index max_levels = 30;

  static AmgSettings of(PCAMGJacobiPreset preset) {
    if (preset == PC_AMGJACOBI_DEFAULT) return {};
    return {preset, PC_AMGJACOBI_CYCLE_V, 4, 3, 0, PETSC_DECIDE};
  }

  /// Suitor matching, normalised prolongators, l1-Jacobi throughout and double precision.
  bool follows_paper() const { return preset == PC_AMGJACOBI_BOOTCMATCH; }

  /// The same, with the coarsest size fixed for a matrix of so many rows.
  AmgSettings sized_for(Index rows) const {
    AmgSettings sized = *this;
    if (coarsest_size == PETSC_DECIDE)
      sized.coarsest_size = static_cast<Index>(40 * std::cbrt(rows) + 1e-6);
    return sized;
  }
};

}  // namespace sstepcg
