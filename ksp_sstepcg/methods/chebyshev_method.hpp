// s-step CG on a Chebyshev basis, with explicit Gram matrices. Such a basis stays well conditioned
// where the monomials do not (Carson, 2015).
#pragma once

#include "ksp_sstepcg/methods/block_method.hpp"
#include "ksp_sstepcg/methods/block_size.hpp"
#include "ksp_sstepcg/methods/spectral_bound.hpp"

namespace sstepcg {

class ChebyshevMethod final : public BlockMethod {
 public:
  /// Z, P and B⁻¹Z, and one more for the step. A diagonal B needs just one column for B⁻¹Z.
  static int columns(int s, bool pointwise) { return pointwise ? 2 * s + 2 : 3 * s + 1; }

  ChebyshevMethod(const Solve& solve, BlockSize size, SpectralBound& bound, Handover from = {});

  void extend(Real steps_needed) override;
  Gram gram(const std::vector<Scalar>& sums) const override;
  Real smallest_pivot() const override { return 1e-7; }
  void advance(const BlockStep& block, InnerSteps& inner) override;
  void restart() override;
  bool is_fragile() const override { return false; }
  bool gives_up() const override { return size_.blocks_fail(); }
  /// Returns every other column to the pool.
  Handover hand_over();
  const BlockSize& size() const { return size_; }

 private:
  /// zⱼ₊₁ = growth · BA·zⱼ − current · zⱼ − before · zⱼ₋₁
  struct Recurrence {
    Real growth;
    Real current;
    Real before;
  };

  Recurrence recurrence(int j) const;
  int choose_size(Real steps_needed);
  void queue_conjugacy();
  void release_images();

  BlockSize size_;
  SpectralBound* bound_;
  /// The columns that the recurrence runs on: y₀ … yₛ with yⱼ = B⁻¹zⱼ, or z₀ … zₛ if B is diagonal.
  Columns sequence_;
  bool has_every_direction_;
  bool remeasure_ = false;
  int gram_offset_ = 0;
  int conjugacy_offset_ = 0;
};

}  // namespace sstepcg
