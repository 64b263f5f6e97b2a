// What sets one s-step variant apart from another: its basis, its dots and its update.
#pragma once

#include "ksp_sstepcg/methods/inner_steps.hpp"

namespace sstepcg {

class BlockMethod {
 public:
  explicit BlockMethod(const Solve& solve) : solve_(solve) {}
  virtual ~BlockMethod() = default;

  /// Builds the next basis, for a solve that needs about so many more steps, and queues its dots.
  virtual void extend(Real steps_needed) = 0;
  virtual Gram gram(const std::vector<Scalar>& sums) const = 0;
  virtual Real smallest_pivot() const = 0;
  /// Forms the block's directions, and moves x and r along them.
  virtual void advance(const BlockStep& block, InnerSteps& inner) = 0;
  /// Forgets the basis and the earlier directions.
  virtual void restart() = 0;
  /// Whether the method needs whole blocks of one size, so that a basis that degenerates ends it.
  virtual bool is_fragile() const = 0;
  /// Whether rounding spoils even the shortest blocks, so that single steps must take over.
  virtual bool gives_up() const { return false; }

  const Columns& basis() const { return basis_; }
  const Columns& previous() const { return previous_; }
  Columns inputs_of_update() const {
    Columns inputs = previous_;
    inputs.insert(inputs.end(), basis_.begin(), basis_.end());
    inputs.push_back(solve_.iterate.residual());
    return inputs;
  }

 protected:
  /// Queues the dot for the test's norm, unless that is rᴴBr.
  void queue_norm() {
    norm_offset_ =
        solve_.system.queue_tested_norm(solve_.iterate.residual(), basis_[0]).value_or(-1);
  }

  ResidualSums residual_sums(const std::vector<Scalar>& sums, Scalar rho) const {
    return {std::real(rho), std::real(norm_offset_ < 0 ? rho : sums[norm_offset_])};
  }

  Solve solve_;
  Columns basis_;
  Columns previous_;

 private:
  int norm_offset_ = -1;
};

}  // namespace sstepcg
