#include "kernels/petsc/lapack.hpp"

#include "kernels/petsc/error.hpp"

#include <petscblaslapack.h>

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

Dense regularised_inverse(Dense matrix, Real tolerance) {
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
  LAPACK_PSTRF("U", &n, matrix.data(), &n, pivots.data(), &rank, &tolerance, work.data(), &info);
  require(info >= 0, "pstrf");
  // pstrf holds every pivot but the first to the tolerance.
  if (rank > 0 && std::norm(matrix(0, 0)) <= tolerance) rank = 0;
  for (int j = static_cast<int>(rank); j < size; ++j) {
    for (int i = static_cast<int>(rank); i <= j; ++i) matrix(i, j) = i == j ? 1 : 0;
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
