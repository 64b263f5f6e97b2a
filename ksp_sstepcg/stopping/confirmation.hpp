// No solve is called converged until the true residual agrees. Where it does not, this tells a
// recurrence that has drifted from the floor of rounding, from stagnation, and from a matrix that
// has changed unseen.
#pragma once

#include "ksp_sstepcg/stopping/best_solution.hpp"
#include "ksp_sstepcg/stopping/true_residual.hpp"
#include "ksp_sstepcg/stopping/user_test.hpp"

namespace sstepcg {

enum class Verdict {
  proceed,
  /// The residual was replaced: the earlier directions are no longer conjugate to it.
  restart,
  finished,
};

/// Why an attempt stops before its solve is over.
enum class Interruption {
  /// The matrix has changed unseen.
  outdated_copy,
  /// The preconditioner may want to change.
  review,
  /// The method has broken down, and the preconditioner has another plan.
  breakdown,
  /// The test is met, but in the norm of a cheap plan that may have hidden an error.
  doubt,
};

/// Every call is collective.
class Confirmation {
 public:
  Confirmation(KSP ksp, System& system, Iterate& iterate, UserTest& test, Real guess_size);

  /// For a recurrence whose norm has met the test, or has stalled short of it.
  Verdict confirm(Real recurrence_norm);
  /// After an update, whose norm is not known yet. `is_predicted` if it should have met the test.
  Verdict confirm_update(bool is_predicted);
  /// Takes ‖Br‖ at this step, from a method that has it at no cost.
  void note_correction(Real norm) { correction_ = {ksp_->its, norm}; }
  /// Sees the norm of the x from which a later attempt starts.
  void watch_start(Real norm, Real first_norm) { best_.watch(*iterate_, norm, first_norm); }
  /// Sees the recurrence's norm at each step. Returns whether it has stalled deep in the solve.
  bool has_stalled(Real norm, Real first_norm);
  /// After the method has returned. A solve that has failed may get back a better x.
  void conclude();
  void end_not_finite();

  bool has_best() const { return best_.exists(); }
  bool is_past_best(Real norm, Real first_norm) const { return best_.is_past(norm, first_norm); }
  std::optional<Interruption> interruption() const { return interruption_; }

 private:
  Verdict judge(Real recurrence_norm, bool is_predicted);
  bool is_over() const { return ksp_->reason != KSP_CONVERGED_ITERATING || interruption_; }
  void confirm_cheap_plan(TrueResidual& truth);
  void demand_small_correction(TrueResidual& truth);
  bool stop_at_floor(const TrueResidual& truth);
  void keep_the_better();
  bool stagnates(Real norm);

  KSP ksp_;
  System* system_;
  Iterate* iterate_;
  UserTest* test_;
  Real guess_size_;
  BestSolution best_;
  /// The step at which the norm last fell tenfold.
  Index last_gain_ = 0;
  Real norm_at_last_gain_ = HUGE_VAL;
  std::optional<std::pair<Index, Real>> correction_;
  bool recurrence_has_met_test_ = false;
  bool is_at_floor_ = false;
  std::optional<Interruption> interruption_;
  Real best_true_norm_ = HUGE_VAL;
  int fruitless_restarts_ = 0;
};

}  // namespace sstepcg
