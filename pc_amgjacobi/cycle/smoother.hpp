// Sweeps x += weight · D⁻¹(b − Ax), with D diagonal, or made of the nodes' diagonal blocks.
#pragma once

#include "kernels/parallel/pipeline.hpp"
#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// ±1 for each row if the matrix has parts of both signs, and otherwise null.
Buffer signs_of(Backend& kernels, const Level& level);

class Smoother {
 public:
  struct Plan {
    Polynomial polynomial;
    Index sweeps;
    bool may_round;
  };

  /// Collective. `matrix` is the level's, and must outlive the smoother.
  Smoother(MemorySpace& space, const Level& level, PackedMatrix& matrix, Plan plan);

  int sweeps() const { return length(weights_); }
  bool uses_blocks() const { return block_size_ > 1; }

  /// Each sweep writes to the spare vector, and the two change places.
  void smooth(Pipeline& queue, const Scalar* b, bool from_zero, Scalar*& x, Scalar*& spare) const;
  /// out = b − Ax
  void residual(Pipeline& queue, Scalar* out, const Scalar* b, const Scalar* x) const;

 private:
  void scale(Pipeline& queue, Scalar* out, Real weight, const Scalar* in, Term plus = {}) const;
  Real measure_bound(MemorySpace& space, const Level& level) const;

  PackedMatrix* matrix_;
  bool may_round_;
  int block_size_;
  Buffer inverse_;
  std::vector<Real> weights_;
};

}  // namespace sstepcg
