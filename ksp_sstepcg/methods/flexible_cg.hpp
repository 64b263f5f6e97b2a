// Flexible CG with one reduction per step (Notay and Napov, 2015; Algorithm 2 of Bernaschi et al.).
#pragma once

#include "ksp_sstepcg/methods/solve.hpp"

namespace sstepcg {

constexpr int flexible_cg_columns = 4;

/// u − beta · p
struct NextDirection {
  Scalar beta;
  /// pᴴAp of the new direction.
  Real curvature;
};

/// From uᴴAu, pᴴAu and pᴴAp, the last of which is 0 if there is no p.
inline NextDirection next_direction(Real u_w, Scalar s_u, Real curvature) {
  if (curvature == 0) return {0, u_w};
  const Scalar beta = s_u / curvature;
  return {beta, u_w - std::real(conjugate(beta) * s_u)};
}

/// The norm after the next step. Infinite where the solve is so slow that a guess is wrong too
/// often to be worth a reduction.
inline Real predicted_norm(Real norm, const Lanczos& lanczos, const Operators& operators) {
  constexpr Real predictable_rate = 0.7;
  if (lanczos.steps() == 1 && operators.has_exact_plan()) return 0;
  const Real rate = lanczos.rate();
  return rate < predictable_rate ? norm * rate : std::numeric_limits<Real>::infinity();
}

/// Takes steps until the solve ends or pauses, or until `leave` says so, given the steps still
/// needed.
Handover flexible_cg(const Solve& solve, Handover from = {},
                     const std::function<bool(Real)>& leave = nullptr);

}  // namespace sstepcg
