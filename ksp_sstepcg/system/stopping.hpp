// When a solve ends, and why. Each step is reported once to PETSc's history, monitors and test, and
// no solve is called converged until the true residual agrees.
#pragma once

#include "ksp_sstepcg/system/best_solution.hpp"
#include "ksp_sstepcg/system/lanczos.hpp"
#include "ksp_sstepcg/system/true_residual.hpp"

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
  /// The built-in test's.
  Real tolerance = 0;
  Real first_norm = 0;
  /// Those of rᴴBr and pᴴAp at the first step, or 0.
  Real rho_sign = 0;
  Real curvature_sign = 0;
};

/// Why a solve must prepare its operators again before it goes on.
enum class Interruption { outdated_copy, new_cycle };

inline Pace pace_of(KSP ksp, Index steps, Real first_norm, Real norm, Real tolerance) {
  return {static_cast<Real>(steps), digits_between(first_norm, norm),
          digits_between(first_norm, tolerance > 0 ? tolerance : ksp->rtol * first_norm)};
}

/// Whether a step left little but its own rounding errors, as one with an exact preconditioner
/// does. No direction can then be made conjugate to it.
inline bool has_collapsed(Real rho, Real rho_before) {
  return std::abs(rho) < 1e-20 * std::abs(rho_before);
}

class Stopping {
 public:
  Stopping(KSP ksp, System& system, Iterate& iterate, const Lanczos& lanczos,
           const Progress& from = {});

  bool finished() const { return ksp_->reason != KSP_CONVERGED_ITERATING || interruption_; }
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

  /// After the method has returned. Leaves the user's x final, unless it returns a reason to go on.
  /// The iterate may then be made anew, in the same place.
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
  Index reported_step_ = -1;
  Real first_norm_;
  /// The rank's share of the guess's squared norm.
  Real guess_size_ = 0;
  Real last_rho_ = 0;
  /// The step at which the norm last fell tenfold.
  Index last_gain_ = 0;
  Real norm_at_last_gain_ = std::numeric_limits<Real>::infinity();
  BestSolution best_;
  std::optional<Interruption> interruption_;
  Real rho_sign_;
  Real curvature_sign_;
  bool recurrence_has_met_test_ = false;
  bool is_at_floor_ = false;
  /// Once it has, a norm under which more steps gain nothing.
  Real floor_ = 0;
  Real best_true_norm_ = std::numeric_limits<Real>::infinity();
  int fruitless_restarts_ = 0;
};

}  // namespace sstepcg
