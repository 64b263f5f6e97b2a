#include "ksp_sstepcg/system/lanczos.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/petsc/lapack.hpp"

namespace sstepcg {

void Lanczos::record(Real rho, Real length) {
  steps_.push_back({rho, length, restarted_ ? 0 : std::abs(rho / steps_.back().rho)});
  restarted_ = false;
}

std::vector<Real> Lanczos::ritz_values(int most_steps) const {
  return ritz_values(std::max(0, steps() - most_steps), steps());
}

Real Lanczos::condition(int steps) const {
  // The eigenvalues of a longer run would cost more than its steps.
  constexpr int longest_run = 256;
  const std::vector<Real> values = ritz_values(std::max(0, steps - longest_run), steps);
  return values.empty() ? 1 : std::abs(values.back() / values.front());
}

std::vector<Real> Lanczos::ritz_values(int first, int end) const {
  std::vector<Real> diagonal;
  std::vector<Real> beside;
  for (int k = first; k < end; ++k) {
    const Step& step = steps_[k];
    const Real previous_length = steps_[std::max(k - 1, 0)].length;
    diagonal.push_back(1 / step.length + step.beta / previous_length);
    if (k > first) beside.push_back(std::sqrt(step.beta) / previous_length);
  }
  return tridiagonal_eigenvalues(std::move(diagonal), std::move(beside));
}

Real Lanczos::rate() const {
  // A long solve's residual is jagged, so it is averaged over more steps.
  const int span = std::min(steps() - 1, std::clamp(steps() / 4, 3, 32));
  if (span < 1) return 1;
  const Real fall = std::abs(steps_.back().rho / steps_[steps() - 1 - span].rho);
  return fall < 1 ? std::pow(fall, 0.5 / span) : 1;
}

}  // namespace sstepcg
