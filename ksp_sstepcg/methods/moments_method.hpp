// The s-step CG of Bernaschi et al. (2025): a monomial basis, whose Gram matrices follow from just
// 2s moments.
#pragma once

#include "ksp_sstepcg/methods/block_method.hpp"

namespace sstepcg {

class MomentsMethod final : public BlockMethod {
 public:
  static constexpr int default_size = 3;
  /// Z, AZ, P and AP, and one more to explain a breakdown.
  static int columns(int s) { return 4 * s + 1; }

  MomentsMethod(const Solve& solve, int size) : BlockMethod(solve), size_(size) {}

  void extend(Real steps_needed) override;
  Gram gram(const std::vector<Scalar>& sums) const override;
  Real smallest_pivot() const override { return 1e-13; }
  void advance(const BlockStep& block, InnerSteps& inner) override;
  void restart() override;
  bool is_fragile() const override { return true; }

 private:
  void find_scale();
  std::vector<Real> cross_moments(const std::vector<Real>& moments) const;

  int size_;
  /// A power of two that keeps the powers of scale · BA in range, and changes no rounding.
  Real scale_ = 0;
  /// scale · AZ and scale · AP.
  Columns images_;
  Columns previous_images_;
  BlockStep last_block_;
  int moments_offset_ = 0;
};

}  // namespace sstepcg
