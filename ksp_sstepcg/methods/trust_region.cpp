#include "ksp_sstepcg/methods/trust_region.hpp"

#include <cmath>

namespace sstepcg {

TrustRegion::TrustRegion(KSP ksp, System& system, const Iterate& iterate, Limits limits)
    : system_(&system), limits_(limits), x_(system.work.pool().take()) {
  if (ksp->guess_zero) {
    system.work.fill(x_, 0);
    return;
  }
  Scalar* b = system.work.pool().take();
  system.operators.load(ksp->vec_sol, x_);
  system.operators.load(ksp->vec_rhs, b);
  const int offset = system.sums.dots({{x_}, {b, iterate.residual()}});
  const std::vector<Scalar>& sums = system.reduce();
  objective_ = -std::real(sums[offset] + sums[offset + 1]) / 2;
  system.work.pool().release(b);
}

void TrustRegion::queue_dots(Scalar* u, Scalar* p) {
  const Columns vectors = p ? Columns{x_, u, p} : Columns{x_, u};
  order_ = length(vectors);
  offset_ = system_->sums.dots({vectors, vectors, nullptr, 0});
}

void TrustRegion::read(const std::vector<Scalar>& sums) {
  gram_.assign(sums.begin() + offset_, sums.begin() + offset_ + std::ptrdiff_t{order_} * order_);
  squared_norm_ = std::real(gram_[0]);
}

void TrustRegion::aim(Scalar beta) {
  enum Vector { x, u, p };
  const auto dot = [&](int left, int right) {
    return right < order_ ? gram_[left + right * order_] : Scalar{0};
  };
  along_ = std::real(dot(x, u) - beta * dot(x, p));
  squared_direction_ = std::real(dot(u, u) - 2.0 * beta * dot(u, p) + std::norm(beta) * dot(p, p));
}

Real TrustRegion::squared_norm_after(Real length) const {
  return std::max(squared_norm_ + length * (2 * along_ + length * squared_direction_), 0.0);
}

bool TrustRegion::would_leave(Real length) const {
  return has_radius() && squared_norm_after(length) > limits_.radius * limits_.radius;
}

Real TrustRegion::length_to_edge() const {
  const Real room = limits_.radius * limits_.radius - squared_norm_;
  const Real discriminant = along_ * along_ + squared_direction_ * room;
  // A guess outside the ball may have no way in along this direction.
  if (!(squared_direction_ > 0 && discriminant >= 0)) return 0;
  return (std::sqrt(discriminant) - along_) / squared_direction_;
}

void TrustRegion::move(Real length, const Scalar* p, Real rho, Real curvature) {
  system_->work.queue().combine({x_, length, p, {1, x_}});
  squared_norm_ = squared_norm_after(length);
  objective_ += length * (length * curvature / 2 - rho);
}

}  // namespace sstepcg
