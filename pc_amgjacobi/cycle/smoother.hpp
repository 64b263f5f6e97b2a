// Sweeps x += weight · D⁻¹(b − Ax), with D diagonal, or made of the nodes' diagonal blocks.
#pragma once

#include "kernels/parallel/pipeline.hpp"
#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// ±1 for each row if the matrix has parts of both signs, and otherwise null.
Buffer signs_of(Backend& kernels, const Level& level);
/// A fixed random number for each row.
HostArray<Scalar> noise_for(const Level& level);
/// Random, and of one size in every row's own unit. Zero where the smoother is exact.
HostArray<Scalar> rough_residual(const Level& level);

class Smoother {
 public:
  struct Plan {
    Polynomial polynomial;
    Index sweeps;
    bool may_round;
  };

  /// Collective. `matrix` is the level's, and must outlive the smoother.
  Smoother(MemorySpace& space, const Level& level, PackedMatrix& matrix, Plan plan);
  /// Collective. For new values in the matrix, all of one sign. With blocks, it measures its bound
  /// from that residual, which it overwrites.
  void refit(Buffer inverse, Scalar* rough_residual);

  int sweeps() const { return length(weights_); }
  bool uses_blocks() const { return block_size_ > 1; }

  /// Each sweep writes to the spare vector, and the two change places.
  void smooth(Pipeline& queue, const Scalar* b, bool from_zero, Scalar*& x, Scalar*& spare) const;
  /// out = b − Ax
  void residual(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x) const;

 private:
  void scale(Pipeline& queue, Scalar* out, Real weight, const Scalar* in, Term plus = {}) const;
  void fit_bound(Scalar* rough_residual, const Scalar* signs);
  Real measure_bound(Scalar* r, const Scalar* signs) const;

  MemorySpace* space_;
  MPI_Comm comm_;
  Index all_rows_;
  PackedMatrix* matrix_;
  bool may_round_;
  int block_size_;
  Buffer inverse_;
  /// For a spectrum that ends at 1.
  std::vector<Real> weights_;
  Real bound_ = 1;
};

}  // namespace sstepcg
