// The loop of s-step CG, for either variant.
#pragma once

#include "ksp_sstepcg/methods/block_method.hpp"

namespace sstepcg {

/// Takes blocks until the solve ends or the method gives up.
void sstep_cg(const Solve& solve, BlockMethod& method,
              Real steps_needed = std::numeric_limits<Real>::infinity());

}  // namespace sstepcg
