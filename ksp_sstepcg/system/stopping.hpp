// When a solve ends, and why. Each step is reported once to PETSc's history, monitors and test, and
// no solve is called converged until the true residual agrees.
#pragma once

#include "ksp_sstepcg/system/iterate.hpp"

namespace sstepcg {

/// The sums of one reduction that describe a residual r, with z = Br.
struct ResidualSums {
  /// rᴴz
  Real rho = 0;
  /// The square of the norm that the test uses.
  Real squared_norm = 0;
};

enum class Verdict {
  proceed,
  /// The residual was replaced: the earlier directions are no longer conjugate to it.
  restart,
  finished,
};

class Stopping {
 public:
  Stopping(KSP ksp, System& system, Iterate& iterate);

  bool finished() const { return ksp_->reason != KSP_CONVERGED_ITERATING; }
  KSPNormType norm_type() const { return ksp_->normtype; }
  /// Whether anything but the built-in test looks at each step.
  bool is_observed() const;
  /// How many more steps the iterate may take.
  Index steps_left() const { return last_step() - ksp_->its - iterate_->steps_ahead(); }
  /// Whether the built-in test would accept this norm, so many steps from now.
  bool would_accept(Real norm, int steps_ahead = 0) const;
  /// How many steps it takes this norm to meet the tolerance at this rate.
  Real steps_needed(Real norm, Real rate) const;

  void count_steps(int steps);
  /// Reports the current step by the recurrence's norm.
  Verdict test(Real norm);
  /// The same, and checks that the sums allow another step.
  Verdict test(const ResidualSums& sums);
  /// After an update: if the solve looks over, finds out from the true residual.
  Verdict test_if_due(Real expected_norm);

  /// The sign that pᴴAp had at the first step. The first call fixes it.
  Real curvature_sign(Real curvature);
  void end_not_finite();
  void end_indefinite_matrix();
  void end(KSPConvergedReason reason);

 private:
  struct Measurement {
    Real norm;
    /// ‖true − recurrence‖ / ‖true‖
    Real drift;
    Scalar* residual;
  };

  /// KSPCG takes one step even when it is allowed none.
  Index last_step() const { return std::max<Index>(ksp_->max_it, 1); }
  Measurement measure();
  Verdict confirm(Real recurrence_norm);
  void report(Real norm);
  void ask(Real norm);
  bool stagnates(Real norm);

  KSP ksp_;
  System* system_;
  Iterate* iterate_;
  Index reported_step_ = -1;
  Real rho_sign_ = 0;
  Real curvature_sign_ = 0;
  Real best_true_norm_ = std::numeric_limits<Real>::infinity();
  int fruitless_restarts_ = 0;
};

}  // namespace sstepcg
