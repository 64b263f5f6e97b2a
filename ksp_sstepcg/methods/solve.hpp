// The parts that every method's loop works with.
#pragma once

#include "ksp_sstepcg/methods/trust_region.hpp"
#include "ksp_sstepcg/stopping/stopping.hpp"
#include "ksp_sstepcg/system/lanczos.hpp"

namespace sstepcg {

struct Solve {
  System& system;
  Iterate& iterate;
  Stopping& stop;
  Lanczos& lanczos;
  /// Only single steps can follow one.
  TrustRegion* region = nullptr;
};

/// What one method leaves to the next, so that the Krylov space goes on.
struct Handover {
  /// The last direction, or null. Blocks need it with pᴴAp = ±1. The next method returns it to the
  /// pool.
  Scalar* direction = nullptr;
  Real steps_needed = std::numeric_limits<Real>::infinity();
  /// Whether the matrix has shown itself not to be symmetric.
  bool is_classical = false;
  /// rᴴBr at the last single step.
  Real rho = 0;
};

}  // namespace sstepcg
