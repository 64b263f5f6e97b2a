// The solve with no s given: single steps, and blocks wherever they pay.
#pragma once

#include "ksp_sstepcg/methods/solve.hpp"
#include "ksp_sstepcg/methods/spectral_bound.hpp"

namespace sstepcg {

/// What a solve leaves to the next with the same operators, so that it can start with full blocks.
struct Experience {
  SpectralBound bound;
  /// The size to which a slow network made the blocks grow, or 0.
  int block_size = 0;
};

Handover automatic_cg(const Solve& solve, int largest_block, Experience& experience, Handover from);

}  // namespace sstepcg
