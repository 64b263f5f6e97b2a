// When a solve ends, and why. Each step is reported once to PETSc's history, monitors and test, and
// no solve is called converged until the true residual agrees.
#pragma once

#include "ksp_sstepcg/stopping/best_solution.hpp"
#include "ksp_sstepcg/stopping/forecast.hpp"
#include "ksp_sstepcg/stopping/true_residual.hpp"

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

/// Whether anything but the built-in test looks at each step.
bool is_observed(KSP ksp);

/// How far a solve has come.
struct Progress {
  Index steps = 0;
  /// The last step that PETSc's monitors have heard of.
  Index reported_step = -1;
  /// The built-in test's, and the norm to which it is relative.
  Real tolerance = 0;
  Real first_norm = 0;
  /// Whether that norm is of b, and not of the first residual.
  bool is_relative_to_b = true;
  /// Multiplies the norms that a program's own test is shown.
  Real shown_scale = 1;
  /// The rank's share of the guess's squared norm.
  Real guess_size = 0;
  /// Gained by earlier attempts.
  Real digits = 0;
  /// Those of rᴴBr and pᴴAp at the attempt's first step, or 0.
  Real rho_sign = 0;
  Real curvature_sign = 0;

  bool has_begun() const { return steps > 0 || reported_step >= 0; }
};

/// Why an attempt stops before its solve is over.
enum class Interruption {
  /// The matrix has changed unseen.
  outdated_copy,
  /// The preconditioner may want to change.
  review,
  /// It has broken down, and the preconditioner has another plan.
  breakdown,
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

  bool finished() const { return ksp_->reason != KSP_CONVERGED_ITERATING || has_outdated_copy_; }
  /// Whether the method should return after its next update, and hand over its last direction.
  bool wants_pause() const { return review_.has_value(); }
  void resume() { review_.reset(); }
  ConvergenceRate pace() const;
  /// For the next attempt.
  Progress progress() const;
  KSPNormType norm_type() const { return ksp_->normtype; }
  bool is_observed() const { return sstepcg::is_observed(ksp_); }
  /// How many more steps the iterate may take.
  Index steps_left() const { return last_step() - ksp_->its - iterate_->steps_ahead(); }
  /// Whether this norm, so many steps from now, would be worth confirming.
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
  void end_indefinite_matrix(bool has_radius = false);
  void end(KSPConvergedReason reason);

  /// After the method has returned. Brings the user's x up to date, and makes it final unless it
  /// returns a reason to go on.
  std::optional<Interruption> conclude();

 private:
  /// KSPCG takes one step even when it is allowed none.
  Index last_step() const { return std::max<Index>(ksp_->max_it, 1); }
  Real target() const { return std::max(ksp_->ttol, floor_); }
  /// `is_predicted` if the recurrence's norm, which is unknown, should have met the test.
  Verdict confirm(Real recurrence_norm, bool is_predicted = false);
  Verdict watch(Real norm);
  Real height_of(const TrueResidual& truth);
  bool stop_at_floor(const TrueResidual& truth);
  void keep_the_better();
  void report(Real norm);
  void ask(Real norm);
  bool stagnates(Real norm);

  KSP ksp_;
  System* system_;
  Iterate* iterate_;
  const Lanczos* lanczos_;
  Progress progress_;
  Forecast forecast_;
  /// The pace at which the preconditioner asked for a review.
  std::optional<ConvergenceRate> review_;
  Real last_rho_ = 0;
  /// The step at which the norm last fell tenfold.
  Index last_gain_ = 0;
  Real norm_at_last_gain_ = std::numeric_limits<Real>::infinity();
  BestSolution best_;
  bool has_outdated_copy_ = false;
  bool recurrence_has_met_test_ = false;
  bool is_at_floor_ = false;
  /// Once it has, a norm under which more steps gain nothing.
  Real floor_ = 0;
  Real best_true_norm_ = std::numeric_limits<Real>::infinity();
  int fruitless_restarts_ = 0;
};

}  // namespace sstepcg
