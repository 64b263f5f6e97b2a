// With M = scale · BA, the basis is zⱼ = Mʲ·Br and the moments are μₖ = rᴴMᵏBr for k < 2s.
#include "ksp_sstepcg/methods/moments_method.hpp"

#include <cmath>

namespace sstepcg {

void MomentsMethod::find_scale() {
  System& system = solve_.system;
  system.operators.precondition(solve_.iterate.residual(), basis_[0]);
  system.operators.multiply({images_[0], 1, basis_[0]});
  system.sums.inner({{basis_[0]}, {solve_.iterate.residual(), images_[0]}});
  const std::vector<Scalar>& sums = system.reduce();
  const Real inverse_rayleigh = std::abs(sums[0]) / std::abs(sums[1]);
  scale_ = std::isnormal(inverse_rayleigh) ? std::ldexp(1.0, std::ilogb(inverse_rayleigh)) : 1;
}

void MomentsMethod::extend(Real /*steps_needed*/) {
  System& system = solve_.system;
  const int whole = previous_.empty() ? size_ : length(previous_);
  const auto size = static_cast<int>(std::min<Index>(whole, solve_.stop.steps_left()));
  for (int j = 0; j < size; ++j) {
    basis_.push_back(system.work.pool().take());
    images_.push_back(system.work.pool().take());
  }
  if (scale_ == 0) find_scale();

  Scalar* r = solve_.iterate.residual();
  for (int j = 0; j < size; ++j) {
    system.operators.precondition(j == 0 ? r : images_[j - 1], basis_[j]);
    system.operators.multiply({images_[j], scale_, basis_[j]});
  }
  queue_norm();
  moments_offset_ = system.sums.inner({basis_, {r, images_.back()}});
}

// νₖ = (the last block's r)ᴴMᵏBr vanishes for k under that block's size. The rest follow from
// r = r_last − AZ_last·α, where α holds the last step's weights on its own basis.
std::vector<Real> MomentsMethod::cross_moments(const std::vector<Real>& moments) const {
  const int last = length(previous_);
  std::vector<Real> alpha(last, 0);
  for (int i = 0; i < last; ++i) {
    for (int j = i; j < last; ++j) {
      alpha[i] += std::real(last_block_.directions(last_block_.previous() + i, j) *
                            last_block_.steps[j].weight);
    }
  }
  std::vector<Real> cross(last + basis_.size(), 0);
  for (int j = 0; last > 0 && j < length(basis_); ++j) {
    Real sum = scale_ * moments[j];
    for (int i = 0; i + 1 < last; ++i) sum += alpha[i] * cross[i + j + 1];
    cross[last + j] = -sum / alpha.back();
  }
  return cross;
}

Gram MomentsMethod::gram(const std::vector<Scalar>& sums) const {
  const int size = length(basis_);
  std::vector<Real> moments(2 * basis_.size());
  for (int k = 0; k < 2 * size; ++k) moments[k] = std::real(sums[moments_offset_ + k]);
  const std::vector<Real> cross = cross_moments(moments);

  Gram gram(length(previous_), size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i <= j; ++i) gram.zaz(i, j) = moments[i + j + 1] / scale_;
    for (int k = 0; k < length(previous_); ++k) {
      for (int i = 0; i <= k; ++i) {
        gram.paz(k, j) +=
            last_block_.directions(last_block_.previous() + i, k) * cross[i + j + 1] / scale_;
      }
    }
    gram.zr[j] = moments[j];
    gram.growth[j] = scale_;
  }
  gram.residual = residual_sums(sums, moments[0]);
  return gram;
}

void MomentsMethod::advance(const BlockStep& block, InnerSteps& inner) {
  System& system = solve_.system;
  for (Columns* columns : {&basis_, &images_}) {
    for (; length(*columns) > block.count(); columns->pop_back())
      system.work.pool().release(columns->back());
  }
  const Scalar* coefficients = system.work.stage(block.coefficients());
  system.work.queue().update(
      BlockUpdate{previous_, basis_, coefficients, solve_.iterate.correction()});
  inner.record(block, basis_);
  system.work.queue().update(
      BlockUpdate{previous_images_, images_, coefficients, solve_.iterate.residual(), -1 / scale_});

  system.work.pool().release(previous_);
  system.work.pool().release(previous_images_);
  std::swap(previous_, basis_);
  std::swap(previous_images_, images_);
  last_block_ = block;
}

void MomentsMethod::restart() {
  for (Columns* columns : {&basis_, &images_, &previous_, &previous_images_})
    solve_.system.work.pool().release(*columns);
}

}  // namespace sstepcg
