// Factors a node's small Hermitian matrix as RᴴSR, with R upper triangular and S = diag(±1).
//
// LAPACK has no such routine that skips null directions, and its call would cost more than the
// work.
#pragma once

#include <cmath>

#include "kernels/petsc/lapack.hpp"

namespace sstepcg {

class SmallFactor {
 public:
  explicit SmallFactor(int size)
      : size_(size), upper_(size, size), inverse_(size, size), sign_(size) {}

  /// Reads entry(i, j) for i ≤ j. Direction j is dropped, leaving row j of R and column j of its
  /// inverse zero, unless its pivot over floor(j) exceeds 1.
  template <class Entry, class Floor>
  void factor(Entry entry, Floor floor) {
    least_pivot_ = 1;
    for (int i = 0; i < size_; ++i) {
      for (int j = i; j < size_; ++j) {
        Scalar rest = entry(i, j);
        for (int k = 0; k < i; ++k) rest -= sign_[k] * conjugate(upper_(k, i)) * upper_(k, j);
        upper_(i, j) = rest;
      }
      const Real pivot = std::real(upper_(i, i));
      const bool is_kept = pivot / floor(i) > 1;
      sign_[i] = is_kept ? std::copysign(1.0, pivot) : 0;
      if (is_kept) least_pivot_ = std::min(least_pivot_, pivot / std::real(entry(i, i)));
      const Real scale = is_kept ? 1 / std::sqrt(std::abs(pivot)) : 0;
      for (int j = i; j < size_; ++j) upper_(i, j) *= sign_[i] * scale;
      inverse_(i, i) = scale;
      for (int r = 0; r < i; ++r) {
        Scalar sum = 0;
        for (int k = r; k < i; ++k) sum += inverse_(r, k) * upper_(k, i);
        inverse_(r, i) = -sum * scale;
      }
    }
  }

  const Dense& upper() const { return upper_; }
  const Dense& inverse_of_upper() const { return inverse_; }
  /// The smallest ratio of a pivot that was kept to its diagonal entry.
  Real least_pivot() const { return least_pivot_; }

  /// An entry of R⁻¹SR⁻ᴴ.
  Scalar inverse(int i, int j) const {
    Scalar sum = 0;
    for (int k = std::max(i, j); k < size_; ++k)
      sum += sign_[k] * (inverse_(i, k) * conjugate(inverse_(j, k)));
    return sum;
  }

 private:
  int size_;
  Dense upper_;
  Dense inverse_;
  std::vector<Real> sign_;
  Real least_pivot_ = 1;
};

}  // namespace sstepcg
