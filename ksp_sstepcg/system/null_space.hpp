// A null space that costs no reduction of its own.
//
// KSPCG projects each preconditioned residual. While r is orthogonal to the null vectors N, and
// AN = 0, that changes only x's part along N and the preconditioned norm. So x is projected once,
// and the dots that correct the norm, and keep rounding out of r, travel with the method's own.
#pragma once

#include "kernels/petsc/object.hpp"

namespace sstepcg {

class System;

class NullSpace {
 public:
  /// The columns that it takes from the pool, the most of them while it checks.
  static int columns(KSP ksp);
  /// Whether the KSP's null space is of a kind that may be carried.
  static bool may_be_carried(KSP ksp);

  NullSpace(KSP ksp, System& system);

  /// Collective. Whether b is orthogonal to the vectors, and, if asked, whether they are null.
  bool is_consistent(KSP ksp, bool checks_matrix);

  /// The next reduction's dot at `offset` is ‖vector‖², and is to be that of its projection.
  void project_norm(int offset, Scalar* vector);
  /// After the next reduction, the residual loses what rounding has put along the null vectors.
  void watch(Scalar* residual);
  void after_reduction(std::vector<Scalar>& sums);

  /// Collective.
  void project(Scalar* vector);

 private:
  Real squared_part(const Scalar* sums) const;
  void subtract(const Scalar* parts, Scalar* vector);

  System* system_;
  /// Orthonormal.
  Columns vectors_;
  /// The offsets of a norm, and of its vector's parts.
  std::vector<std::pair<int, int>> norms_;
  Scalar* residual_ = nullptr;
  int residual_offset_ = 0;
};

}  // namespace sstepcg
