// The solve with no s given: single steps, and blocks wherever they pay.
#pragma once

#include "ksp_sstepcg/methods/solve.hpp"
#include "ksp_sstepcg/methods/spectral_bound.hpp"

namespace sstepcg {

void automatic_cg(const Solve& solve, int largest_block, SpectralBound& bound);

}  // namespace sstepcg
