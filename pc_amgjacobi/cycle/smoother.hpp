// Sweeps x += weight · D⁻¹(b − Ax), with D diagonal, or made of the nodes' diagonal blocks.
// D is the l1 diagonal (Baker, Falgout, Kolev and Yang, 2011), and the weights are those of
// fourth-kind Chebyshev smoothing (Lottes, 2023).
//
// Two sweeps may share an exchange: the second keeps the ghosts of the first. Together they are
// then still one symmetric operator, a polynomial in the rank's own block.
#pragma once

#include "kernels/distributed/pipeline.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// The inverse roots of the fourth-kind Chebyshev polynomial on [0, 1], which needs no lower bound
/// on the spectrum. Long runs repeat a short one, whose partial products stay small.
std::vector<Real> chebyshev_weights(Index sweeps, Index highest_degree);

class Smoother {
 public:
  struct Sweeps {
    Polynomial polynomial;
    Index count;
    bool may_round;
    /// Only two Chebyshev sweeps on a plain l1 diagonal do, as no others are known to be safe.
    bool may_share_exchanges;
  };

  /// Collective. `matrix` is the level's, and must outlive the smoother.
  Smoother(MemorySpace& space, const Level& level, PackedMatrix& matrix, Sweeps wanted);

  int sweeps() const { return length(weights_); }
  bool shares_exchanges() const { return shares_exchanges_; }
  bool uses_blocks() const { return block_size_ > 1; }

  /// Each sweep writes to the spare vector, and the two change places.
  void smooth(Pipeline& queue, const Scalar* b, bool from_zero, Scalar*& x, Scalar*& spare) const;
  /// out = b − Ax, times a diagonal if one is given.
  void residual(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x,
                const Scalar* diagonal = nullptr) const;
  /// x = D⁻¹b, scaled so that the spectrum ends at 1.
  void apply_diagonal(Pipeline& queue, const Scalar* b, Scalar* x) const {
    scale(queue, x, 1 / bound_, b);
  }
  /// x from b by the smoother alone: by its sweeps, or by Jacobi's preconditioner.
  void solve(Pipeline& queue, const Scalar* b, Scalar* x, Scalar* spare) const;
  /// Has solve() apply Jacobi's preconditioner, or that of the nodes' blocks. `diagonal` is the
  /// level's, with 0 for the rows that are not coupled.
  void use_diagonal(const Array<Real>& diagonal);
  void use_sweeps() { uses_diagonal_ = false; }
  /// For scalar entries. From now on A is the matrix plus this diagonal, which must outlive that
  /// use.
  void shift_by(Scalar* shift, Index sweeps);
  bool may_round() const { return may_round_; }
  void forbid_rounding(bool is_forbidden) { may_round_ = can_round_ && !is_forbidden; }

 private:
  void scale(Pipeline& queue, Scalar* out, Real weight, const Scalar* in, Term plus = {}) const;
  const Scalar* less_shift(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x) const;
  Real measure_bound(const Level& level) const;

  MemorySpace* space_;
  PackedMatrix* matrix_;
  bool can_round_;
  bool may_round_;
  int block_size_;
  bool shares_exchanges_;
  bool uses_diagonal_ = false;
  Array<Scalar> inverse_;
  Array<Scalar> jacobi_;
  const Scalar* shift_ = nullptr;
  /// What inverse_ was before any shift.
  Array<Scalar> unshifted_;
  /// For a spectrum that ends at 1.
  std::vector<Real> weights_;
  Real bound_ = 1;
};

}  // namespace sstepcg
