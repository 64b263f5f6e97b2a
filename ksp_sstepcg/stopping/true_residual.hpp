// What the user's own MatMult, or a verified copy of the matrix, says of a solve. Every call is
// collective.
#pragma once

#include "ksp_sstepcg/system/iterate.hpp"

namespace sstepcg {

/// b − Ax for the user's x, and its norms.
class TrueResidual {
 public:
  /// Commits the iterate first.
  TrueResidual(KSP ksp, System& system, Iterate& iterate);
  TrueResidual(const TrueResidual&) = delete;
  TrueResidual& operator=(const TrueResidual&) = delete;
  ~TrueResidual();

  /// In the norm that the convergence test uses.
  Real norm;
  Real plain_norm;
  /// ‖true − recurrence‖ / ‖true‖
  Real drift;
  /// ‖b‖ and ‖x‖, the latter in energy under the natural norm. They are 0 unless our multigrid has
  /// a use for them.
  Real size_of_b = 0;
  Real size_of_x = 0;

  const Scalar* column() const { return column_; }
  /// The drift in the test's norm. The plain one is all rounding in rows that a penalty holds.
  Real tested_drift();
  Real preconditioned_norm();
  void replace_recurrence();

 private:
  System* system_;
  Iterate* iterate_;
  Scalar* column_;
};

/// Whether the packed copy's products differ from MatMult's by more than rounding.
bool has_outdated_copy(System& system);

}  // namespace sstepcg
