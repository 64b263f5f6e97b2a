// Solves by a KSP that is not ours. For the length of each, its method runs inside a function of
// ours, which sees the right-hand side as the method does, measures the solve, and restores the
// KSP's settings even after an error.
#pragma once

#include "pc_amgjacobi/preconditioner.hpp"

namespace sstepcg {

class OtherSolvers {
 public:
  /// Finds the object that belongs to a PC of our type.
  static OtherSolvers& of(PC pc);

  explicit OtherSolvers(Preconditioner& preconditioner) : preconditioner_(&preconditioner) {}

  // For PCPreSolve() and PCPostSolve().
  static void begin(KSP ksp);
  void end(KSP ksp);
  /// For each application. The first norm that the KSP has computed is that of its initial
  /// residual, which it keeps nowhere.
  void note_first_norm() {
    if (watched_ && first_norm_ < 0) first_norm_ = watched_->rnorm;
  }

 private:
  using Method = PetscErrorCode(KSP);

  static PetscErrorCode intercept(KSP ksp);
  static Method* restore_method(KSP ksp);
  void solve(KSP ksp, Method* method);
  ConvergenceRate run(KSP ksp, Method* method);

  Preconditioner* preconditioner_;
  /// The KSP whose method is running.
  KSP watched_ = nullptr;
  Real first_norm_ = -1;
};

}  // namespace sstepcg
