// PETSc's side of stopping: each step is reported once to the history and the monitors, and put to
// the KSP's convergence test.
#pragma once

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Whether anything but the built-in test looks at each step.
inline bool is_observed(KSP ksp) {
  return has_own_test(ksp) || ksp->numbermonitors > 0 || ksp->res_hist || ksp->err_hist;
}

/// How far a solve has come.
struct Progress {
  Index steps = 0;
  /// The last step that PETSc's monitors have heard of.
  Index reported_step = -1;
  /// The absolute tolerance of PETSc's default test, and the norm to which it is relative.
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
  /// The signs of rᴴBr and pᴴAp at the attempt's first step, or 0.
  Real rho_sign = 0;
  Real curvature_sign = 0;

  bool has_begun() const { return steps > 0 || reported_step >= 0; }
};

class UserTest {
 public:
  /// Puts the KSP at that point of its solve. `progress` must outlive it.
  UserTest(KSP ksp, Progress& progress);

  /// KSPCG takes one step even when it is allowed none.
  Index last_step() const { return std::max<Index>(ksp_->max_it, 1); }
  /// Whether this norm, so many steps from now, would be worth confirming.
  bool would_accept(Real norm, int steps_ahead = 0) const;
  /// The norm that would meet the tolerance, or the attainable one if that is larger.
  Real target() const { return std::max(ksp_->ttol / progress_->shown_scale, attainable_); }
  void set_attainable_norm(Real norm) { attainable_ = norm; }

  bool has_reported_step() const { return progress_->reported_step == ksp_->its; }
  /// Both set the KSP's reason. The second only asks the test, about a step that was reported.
  void report(Real norm);
  void ask(Real norm);
  /// Collective. Ends the solve with PETSc's own choice between a NaN and a failed preconditioner.
  void end_not_finite();

 private:
  KSP ksp_;
  Progress* progress_;
  /// The attainable residual norm in floating point; 0 until it has been estimated.
  Real attainable_ = 0;
};

}  // namespace sstepcg
