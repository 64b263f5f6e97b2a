// With σ the sign of A and C = PᴴAZ:
//   RᴴR = σZᴴAZ − CᴴC,   new directions = (Z − σPC)R⁻¹,   weights = σR⁻ᴴ(Zᴴr − σCᴴPᴴr).
// The factorisation keeps Krylov order, so column j is CG's direction j up to its scale.
#include "ksp_sstepcg/methods/block_step.hpp"

#include <cmath>

namespace sstepcg {
namespace {

Dense projected_gram(const Gram& gram, Real sign) {
  Dense projected(gram.zaz.rows(), gram.zaz.rows());
  for (int j = 0; j < projected.columns(); ++j) {
    for (int i = 0; i <= j; ++i) {
      Scalar entry = sign * gram.zaz(i, j);
      for (int k = 0; k < gram.paz.rows(); ++k) entry -= conjugate(gram.paz(k, i)) * gram.paz(k, j);
      projected(i, j) = entry;
    }
  }
  return projected;
}

int reliable_columns(const Gram& gram, Dense& factor, Real smallest_pivot) {
  const int positive = cholesky(factor);
  for (int j = 0; j < positive; ++j) {
    // Column 0 is a plain CG step: there is nothing shorter to fall back on.
    const Real floor = j == 0 ? std::min(smallest_pivot, 1e-13) : smallest_pivot;
    const Real pivot = std::norm(factor(j, j));
    if (!(pivot > floor * std::abs(gram.zaz(j, j))) || !std::isfinite(pivot)) return j;
  }
  return positive;
}

Dense direction_coefficients(const Gram& gram, const Dense& inverse, Real sign) {
  const int previous = gram.paz.rows();
  Dense directions(previous + inverse.rows(), inverse.rows());
  for (int j = 0; j < inverse.rows(); ++j) {
    for (int i = 0; i <= j; ++i) {
      directions(previous + i, j) = inverse(i, j);
      for (int k = 0; k < previous; ++k) directions(k, j) -= sign * gram.paz(k, i) * inverse(i, j);
    }
  }
  return directions;
}

BlockStep conjugate_to_orthonormal(const Gram& gram, Real sign, Real smallest_pivot) {
  Dense factor = projected_gram(gram, sign);
  const int count = reliable_columns(gram, factor, smallest_pivot);
  const int previous = gram.paz.rows();

  BlockStep block;
  block.sign = sign;
  block.directions = direction_coefficients(gram, inverse_of_upper(factor, count), sign);
  for (const Scalar along : gram.pr) block.previous_weights.push_back(sign * along);

  Real leading = 1;  // The factor on zⱼ in CG's direction j.
  for (int j = 0; j < count; ++j) {
    Scalar weight = 0;
    for (int k = 0; k < previous; ++k) weight += conjugate(block.directions(k, j)) * gram.pr[k];
    for (int i = 0; i <= j; ++i)
      weight += conjugate(block.directions(previous + i, j)) * gram.zr[i];
    const Real scale = leading * std::real(factor(j, j));
    const CgStep step{sign * weight, scale, j == 0 ? gram.residual.rho : std::real(weight) * scale};
    // The next reduction tells an indefinite preconditioner from rounding.
    if (j > 0 && !(step.rho / gram.residual.rho > 0)) break;
    block.steps.push_back(step);
    leading *= -step.length() / gram.growth[j];
  }
  block.degenerate = block.count() < gram.zaz.rows();
  return block;
}

/// v ← Uᴴv, for an upper triangular U.
void multiply_by_adjoint(const Dense& upper, Scalar* v) {
  for (int j = upper.rows() - 1; j >= 0; --j) {
    Scalar sum = 0;
    for (int i = 0; i <= j; ++i) sum += conjugate(upper(i, j)) * v[i];
    v[j] = sum;
  }
}

/// v ← Uv
void multiply_by(const Dense& upper, Scalar* v) {
  for (int i = 0; i < upper.rows(); ++i) {
    Scalar sum = 0;
    for (int j = i; j < upper.rows(); ++j) sum += upper(i, j) * v[j];
    v[i] = sum;
  }
}

}  // namespace

BlockStep conjugate_block(Gram gram, Real sign, Real smallest_pivot) {
  const Logged logged(Event::scalar_work);
  const int previous = gram.pap.rows();
  for (int j = 0; j < previous; ++j) {
    for (int i = 0; i <= j; ++i) gram.pap(i, j) *= sign;
  }
  if (previous == 0 || cholesky(gram.pap) < previous)
    return conjugate_to_orthonormal(gram, sign, smallest_pivot);

  // Work with the orthonormal PU, then express the result in P again.
  const Dense u = inverse_of_upper(gram.pap, previous);
  for (int j = 0; j < gram.paz.columns(); ++j) multiply_by_adjoint(u, &gram.paz(0, j));
  multiply_by_adjoint(u, gram.pr.data());
  BlockStep block = conjugate_to_orthonormal(gram, sign, smallest_pivot);
  for (int j = 0; j < block.directions.columns(); ++j) multiply_by(u, &block.directions(0, j));
  multiply_by(u, block.previous_weights.data());
  return block;
}

Real BlockStep::lost_conjugacy() const {
  Real along_previous = 0;
  Real along_new = 0;
  for (const Scalar weight : previous_weights) along_previous += std::norm(weight);
  for (const CgStep& step : steps) along_new += std::norm(step.weight);
  return std::sqrt(along_previous / along_new);
}

std::vector<Scalar> BlockStep::coefficients() const {
  std::vector<Scalar> all;
  for (int j = 0; j < count(); ++j) {
    for (int i = 0; i < previous() + count(); ++i) all.push_back(directions(i, j));
  }
  all.insert(all.end(), previous_weights.begin(), previous_weights.end());
  for (const CgStep& step : steps) all.push_back(step.weight);
  return all;
}

}  // namespace sstepcg
