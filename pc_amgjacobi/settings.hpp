// The multigrid's options, as the user has set them.
#pragma once

#include <tuple>

#include "include/sstepcg.h"
#include "kernels/core/types.hpp"

namespace sstepcg {

struct AmgSettings {
  PCAMGJacobiPreset preset = PC_AMGJACOBI_DEFAULT;
  PCAMGJacobiCycle cycle = PC_AMGJACOBI_CYCLE_AMLI;
  PCAMGJacobiCoarsening coarsening = PC_AMGJACOBI_COARSENING_AUTO;
  PetscBool adapts = PETSC_TRUE;
  Index sweeps = 2;
  Index passes = 3;
  Real threshold = 0.25;
  /// PETSC_DECIDE is the paper's 40·∛n.
  Index coarsest_size = 128;
  Index max_levels = 30;

  static AmgSettings of(PCAMGJacobiPreset preset) {
    AmgSettings settings;
    if (preset == PC_AMGJACOBI_DEFAULT) return settings;
    settings.preset = preset;
    settings.cycle = PC_AMGJACOBI_CYCLE_V;
    settings.coarsening = PC_AMGJACOBI_COARSENING_MATCHING;
    settings.sweeps = 4;
    settings.threshold = 0;
    settings.coarsest_size = PETSC_DECIDE;
    return settings;
  }

  auto choices() const {
    return std::tie(preset, cycle, coarsening, adapts, sweeps, passes, threshold, coarsest_size,
                    max_levels);
  }
};

}  // namespace sstepcg
