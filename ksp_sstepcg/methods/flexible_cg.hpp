// Flexible CG with one reduction per step (Notay and Napov; the paper's Algorithm 2).
#pragma once

#include "ksp_sstepcg/methods/solve.hpp"

namespace sstepcg {

constexpr int flexible_cg_columns = 4;

/// Takes steps until the solve ends, or until `leave` says so, given the steps still needed.
Handover flexible_cg(const Solve& solve, Handover from = {},
                     const std::function<bool(Real)>& leave = nullptr);

}  // namespace sstepcg
