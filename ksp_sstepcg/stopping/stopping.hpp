// What a method's loop asks at each step: whether to go on, to restart, to pause or to stop. The
// user's test, the confirmation by the true residual and the forecast each answer their part.
#pragma once

#include "ksp_sstepcg/stopping/confirmation.hpp"
#include "ksp_sstepcg/stopping/forecast.hpp"

namespace sstepcg {

/// The sums of one reduction that describe a residual r, with z = Br.
struct ResidualSums {
  /// rᴴz
  Real rho = 0;
  /// The square of the norm that the test uses.
  Real squared_norm = 0;
  /// ‖z‖², if a cheap plan will have to be confirmed by it.
  std::optional<Real> squared_correction = {};
};

/// Whether a step left little but its own rounding errors, as one with an exact preconditioner
/// does. No direction can then be made conjugate to it.
inline bool has_collapsed(Real rho, Real rho_before) {
  return std::abs(rho) < 1e-20 * std::abs(rho_before);
}

class Stopping {
 public:
  Stopping(KSP ksp, System& system, Iterate& iterate, const Lanczos& lanczos, const Progress& from,
           Forecast forecast = {});
  Stopping(const Stopping&) = delete;
  Stopping& operator=(const Stopping&) = delete;

  bool finished() const {
    return ksp_->reason != KSP_CONVERGED_ITERATING || confirmation_.interruption();
  }
  /// Whether the method should return after its next update, and hand over its last direction.
  bool wants_pause() const { return review_.has_value(); }
  void resume() { review_.reset(); }
  ConvergenceRate pace() const;
  /// Whether a solve that fails gets back an x from deep in this attempt.
  bool has_best() const { return confirmation_.has_best(); }
  /// For the next attempt.
  Progress progress() const;
  KSPNormType norm_type() const { return ksp_->normtype; }
  bool is_observed() const { return sstepcg::is_observed(ksp_); }
  /// How many more steps the iterate may take.
  Index steps_left() const { return test_.last_step() - ksp_->its - iterate_->steps_ahead(); }
  /// Whether this norm, so many steps from now, would be worth confirming.
  bool would_accept(Real norm, int steps_ahead = 0) const {
    return test_.would_accept(norm, steps_ahead);
  }
  /// How many steps it takes this norm to meet the tolerance at this rate.
  Real steps_needed(Real norm, Real rate) const;

  void count_steps(int steps) { ksp_->its += steps; }
  /// Reports the current step by the recurrence's norm.
  Verdict test(Real norm);
  /// Reports the current step by the sums' norm, and checks that they allow another step.
  Verdict test(const ResidualSums& sums);
  /// After an update: if the solve looks over, finds out from the true residual.
  Verdict test_if_due(Real expected_norm);

  /// The sign that pᴴAp had at the first step. The first call fixes it.
  Real curvature_sign(Real curvature);
  void end_not_finite() { confirmation_.end_not_finite(); }
  void end_indefinite_matrix(bool has_radius = false);
  void end(KSPConvergedReason reason) { ksp_->reason = reason; }

  /// After the method has returned. Brings the user's x up to date, and makes it final unless it
  /// returns a reason to go on.
  std::optional<Interruption> conclude();

 private:
  Verdict watch(Real norm);

  KSP ksp_;
  System* system_;
  Iterate* iterate_;
  const Lanczos* lanczos_;
  Progress progress_;
  UserTest test_;
  Confirmation confirmation_;
  Forecast forecast_;
  /// The rate at which the preconditioner asked for a review.
  std::optional<ConvergenceRate> review_;
  Real last_rho_ = 0;
};

}  // namespace sstepcg
