// What CG's scalars say about the solve, through the Lanczos matrix that they define: the spectrum
// of BA, and the rate of convergence.
#pragma once

#include <algorithm>

#include "kernels/core/types.hpp"

namespace sstepcg {

class Lanczos {
 public:
  /// A step with ρ = rᴴBr, along a direction p with pᴴAp = ρ / length.
  void record(Real rho, Real length);
  /// The next step starts a new Krylov space.
  void restart() { restarted_ = true; }

  /// Forgets steps that the solve gave up.
  void keep_first(int count) { steps_.resize(std::min(count, steps())); }

  int steps() const { return length(steps_); }
  /// The Ritz values of the latest `most_steps` steps, ascending.
  std::vector<Real> ritz_values(int most_steps) const;
  /// The condition number that the first so many steps showed.
  Real condition(int steps) const;
  /// The recent factor per step on the residual's natural norm; 1 if there is no sign of a fall.
  Real rate() const;

 private:
  std::vector<Real> ritz_values(int first, int end) const;

  struct Step {
    Real rho;
    Real length;
    /// ρ over the previous ρ, or 0 after a restart.
    Real beta;
  };
  std::vector<Step> steps_;
  bool restarted_ = true;
};

}  // namespace sstepcg
