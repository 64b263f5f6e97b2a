// What a level does between its sweeps, for the error that they leave.
#pragma once

#include "kernels/distributed/pipeline.hpp"

namespace sstepcg {

class Correction {
 public:
  virtual ~Correction() = default;

  /// Collective. x += T·B·Tᴴ·residual, with B symmetric, for vectors with the queue's number of
  /// lanes. The queue may be left with work.
  virtual void apply(Pipeline& queue, const Scalar* residual, Scalar* x) = 0;
  /// Whether the residual must come from every bit of the level's matrix.
  virtual bool needs_exact_residual() const { return false; }
};

}  // namespace sstepcg
