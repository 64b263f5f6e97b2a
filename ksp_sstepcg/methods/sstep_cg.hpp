// The loop of s-step CG (Chronopoulos and Gear, 1989), for either variant: s iterations of CG from
// one global reduction.
#pragma once

#include "ksp_sstepcg/methods/block_method.hpp"

namespace sstepcg {

/// Takes blocks until the solve ends or the method gives up.
void sstep_cg(const Solve& solve, BlockMethod& method,
              Real steps_needed = std::numeric_limits<Real>::infinity());

}  // namespace sstepcg
