// Flexible CG with one reduction per step (Notay and Napov; the paper's Algorithm 2).
#pragma once

#include "ksp_sstepcg/solve.hpp"

namespace sstepcg {

constexpr int flexible_cg_columns = 4;

void flexible_cg(const Solve& solve);

}  // namespace sstepcg
