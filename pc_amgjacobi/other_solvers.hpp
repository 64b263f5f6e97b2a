// Solves by a KSP that is not ours. The preconditioner only watches them, with one exception: a
// method that needs symmetry gets the Dirichlet values in its guess, if their columns were left in.
#pragma once

#include "pc_amgjacobi/preconditioner.hpp"

namespace sstepcg {

class OtherSolvers {
 public:
  explicit OtherSolvers(Preconditioner& preconditioner) : preconditioner_(&preconditioner) {}

  // For PCPreSolve() and PCPostSolve().
  void begin(KSP ksp);
  void end(KSP ksp);
  /// For each application. The first norm that the KSP computes is that of its guess's residual,
  /// which it keeps nowhere.
  void note_first_norm();

 private:
  /// A solve that has begun. After an error it never ends, and its KSP may be destroyed.
  struct Watch {
    KSP ksp = nullptr;
    /// The KSP holds a second reference for as long as it lives.
    Owned<PetscContainer, PetscContainerDestroy> token;
    /// Left over from the solve before.
    Real stale_norm = 0;
    std::optional<Real> first_norm;
  };

  Preconditioner* preconditioner_;
  Watch watch_;
};

}  // namespace sstepcg
