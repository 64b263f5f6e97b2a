// The small dense algebra of a block, which every rank repeats: from its Gram matrices to its CG
// steps.
#pragma once

#include "kernels/petsc/lapack.hpp"
#include "ksp_sstepcg/stopping/stopping.hpp"

namespace sstepcg {

/// For a basis Z that starts at Br, and earlier directions P with PᴴAP = ±I.
struct Gram {
  Gram(int previous, int size)
      : zaz(size, size), paz(previous, size), zr(size), pr(previous), growth(size) {}

  /// The upper triangle only.
  Dense zaz;
  Dense paz;
  /// The upper triangle of PᴴAP where it was measured; otherwise empty.
  Dense pap;
  std::vector<Scalar> zr;
  std::vector<Scalar> pr;
  /// The factor on BA·zⱼ in zⱼ₊₁.
  std::vector<Real> growth;
  ResidualSums residual;
};

struct CgStep {
  /// The new direction is added to x with this weight.
  Scalar weight;
  /// CG's own direction is the new, normalised one times this.
  Real scale;
  /// rᴴBr before the step.
  Real rho;

  Real length() const { return std::real(weight) / scale; }
};

struct BlockStep {
  /// The sign of A.
  Real sign = 1;
  std::vector<CgStep> steps;
  /// The new directions are [P Z] times this.
  Dense directions;
  /// A correction along P, which is zero but for rounding.
  std::vector<Scalar> previous_weights;
  /// Whether the basis ran out of reliable directions before its last column.
  bool degenerate = false;

  /// How far the residual was from orthogonal to P, relative to the step.
  Real lost_conjugacy() const;
  int count() const { return length(steps); }
  int previous() const { return length(previous_weights); }
  /// The coefficients of the BlockUpdate that takes these steps.
  std::vector<Scalar> coefficients() const;
};

/// Takes as many steps as have a pivot above `smallest_pivot` times their diagonal entry.
BlockStep conjugate_block(Gram gram, Real sign, Real smallest_pivot);

}  // namespace sstepcg
