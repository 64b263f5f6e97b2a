#include "kernels/petsc/lapack.hpp"

#include "kernels/petsc/error.hpp"

#include <petscblaslapack.h>

#include <algorithm>

// PETSc declares neither, but knows how its LAPACK spells them.
#define LAPACK_PSTRF PETSCBLAS(pstrf, PSTRF)
#define LAPACK_TRTI2 PETSCBLAS(trti2, TRTI2)
extern "C" {
void LAPACK_PSTRF(const char*, const PetscBLASInt*, PetscScalar*, const PetscBLASInt*,
                  PetscBLASInt*, PetscBLASInt*, const PetscReal*, PetscReal*, PetscBLASInt*);
void LAPACK_TRTI2(const char*, const char*, const PetscBLASInt*, PetscScalar*, const PetscBLASInt*,
                  PetscBLASInt*);
}

namespace sstepcg {
namespace {

void require(bool succeeded, const std::string& routine) {
  if (!succeeded) fail(PETSC_COMM_SELF, PETSC_ERR_LIB, "LAPACK's " + routine + " failed");
}

}  // namespace

int cholesky(Dense& matrix) {
  const PetscBLASInt n = matrix.rows();
  PetscBLASInt info = 0;
  if (n > 0) LAPACKpotrf_("U", &n, matrix.data(), &n, &info);
  require(info >= 0, "potrf");
  return static_cast<int>(info > 0 ? info - 1 : n);
}

Dense inverse_of_upper(const Dense& upper, int size) {
  Dense inverse(size, size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i <= j; ++i) inverse(i, j) = upper(i, j);
  }
  const PetscBLASInt n = size;
  PetscBLASInt info = 0;
  if (n > 0) LAPACK_TRTI2("U", "N", &n, inverse.data(), &n, &info);
  require(info == 0, "trti2");
  return inverse;
}

Dense regularised_inverse(Dense matrix) {
  const int size = matrix.rows();
  if (size == 0) return matrix;
  // OpenBLAS's complex dot reads a stride past the end of its vectors.
  Dense padded(size, size + 2);
  std::copy(matrix.values().begin(), matrix.values().end(), padded.data());
  matrix = std::move(padded);
  const PetscBLASInt n = size;
  PetscBLASInt rank = 0;
  PetscBLASInt info = 0;
  std::vector<PetscBLASInt> pivots(size);
  std::vector<Real> work(2 * pivots.size());
  LAPACK_PSTRF("U", &n, matrix.data(), &n, pivots.data(), &rank, &null_fraction, work.data(),
               &info);
  require(info >= 0, "pstrf");
  // Pivot k is the energy of a vector whose entry k is 1, and column k of R⁻¹ is that vector with
  // an energy of 1. A long vector gathers the rounding errors of all its rows.
  const int factored = static_cast<int>(rank);
  const bool may_be_null = factored > 0 && std::norm(matrix(factored - 1, factored - 1)) < 1e-9;
  const Dense vectors = inverse_of_upper(matrix, may_be_null ? factored : 0);
  for (int k = 0; k < size; ++k) {
    Real squares = 0;
    for (int i = 0; i <= k && k < vectors.rows(); ++i) squares += std::norm(vectors(i, k));
    const bool is_null = k >= factored || null_fraction * squares > 1;
    const Real stiffening = std::sqrt(1 + rounding_margin * squares);
    for (int j = k; j < size && (is_null || squares > 0); ++j)
      matrix(k, j) = !is_null ? stiffening * matrix(k, j) : j == k ? 1 : 0;
  }
  LAPACKpotri_("U", &n, matrix.data(), &n, &info);
  require(info == 0, "potri");

  Dense inverse(size, size);
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i <= j; ++i) {
      const auto row = static_cast<int>(pivots[i] - 1);
      const auto column = static_cast<int>(pivots[j] - 1);
      inverse(row, column) = matrix(i, j);
      inverse(column, row) = conjugate(matrix(i, j));
    }
  }
  return inverse;
}

Dense pseudo_inverse(Dense matrix) {
  constexpr Real null_share = 1e-12;
  const PetscBLASInt n = matrix.rows();
  if (n == 0) return matrix;
  // OpenBLAS's complex kernels read a stride past the end of their vectors.
  Dense both(matrix.rows(), 2 * matrix.rows() + 2);
  std::copy(matrix.values().begin(), matrix.values().end(), both.data());
  for (int k = 0; k < n; ++k) both(k, matrix.rows() + k) = 1;
  Scalar* inverse = &both(0, matrix.rows());
  const PetscBLASInt room = 70 * n;
  std::vector<Scalar> work(room);
  std::vector<Real> values(6 * static_cast<std::size_t>(n));
  PetscBLASInt rank = 0;
  PetscBLASInt info = 0;
#ifdef PETSC_USE_COMPLEX
  LAPACKgelss_(&n, &n, &n, both.data(), &n, inverse, &n, values.data(), &null_share, &rank,
               work.data(), &room, values.data() + n, &info);
#else
  LAPACKgelss_(&n, &n, &n, both.data(), &n, inverse, &n, values.data(), &null_share, &rank,
               work.data(), &room, &info);
#endif
  require(info == 0, "gelss");
  std::copy_n(inverse, matrix.values().size(), matrix.data());
  return matrix;
}

std::vector<Real> tridiagonal_eigenvalues(std::vector<Real> diagonal, std::vector<Real> beside) {
  const PetscBLASInt n = length(diagonal);
  const PetscBLASInt one = 1;
  PetscBLASInt info = 0;
  Real unused = 0;
  beside.resize(diagonal.size());
  if (n > 0)
    LAPACKREALsteqr_("N", &n, diagonal.data(), beside.data(), &unused, &one, &unused, &info);
  require(info == 0, "steqr");
  return diagonal;
}

}  // namespace sstepcg
