// Small dense matrices, and the LAPACK factorisations of them that the solvers need.
#pragma once

#include "kernels/core/types.hpp"

namespace sstepcg {

/// Stored by columns.
class Dense {
 public:
  Dense() = default;
  Dense(int rows, int columns)
      : rows_(rows), columns_(columns), values_(static_cast<std::size_t>(rows) * columns) {}

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  Scalar& operator()(int i, int j) { return values_[i + static_cast<std::size_t>(j) * rows_]; }
  Scalar operator()(int i, int j) const { return values_[i + static_cast<std::size_t>(j) * rows_]; }
  Scalar* data() { return values_.data(); }
  const std::vector<Scalar>& values() const { return values_; }

 private:
  int rows_ = 0;
  int columns_ = 0;
  std::vector<Scalar> values_;
};

/// Overwrites the upper triangle with R, where RᴴR is the matrix, and returns how many leading
/// columns had a positive pivot.
int cholesky(Dense& matrix);

/// The inverse of the leading `size` columns of an upper triangular matrix.
Dense inverse_of_upper(const Dense& upper, int size);

/// A positive definite inverse of a positive semidefinite matrix whose entries are at most about 1.
/// Directions with no more energy than rounding gives count as null, and are given a pivot of 1.
Dense regularised_inverse(Dense matrix);

/// For any square matrix whose entries are at most about 1. Directions that only rounding keeps
/// from being null are left out.
Dense pseudo_inverse(Dense matrix);

/// Ascending. `beside` has one entry fewer than `diagonal`.
std::vector<Real> tridiagonal_eigenvalues(std::vector<Real> diagonal, std::vector<Real> beside);

}  // namespace sstepcg
