// The loop of s-step CG, for either variant.
#pragma once

#include "ksp_sstepcg/block_method.hpp"

namespace sstepcg {

void sstep_cg(const Solve& solve, BlockMethod& method);

}  // namespace sstepcg
