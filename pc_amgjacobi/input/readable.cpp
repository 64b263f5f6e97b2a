#include "pc_amgjacobi/input/readable.hpp"

#include "kernels/operator/petsc_matrix.hpp"

namespace sstepcg {

OwnedMat readable(Mat matrix) {
  PetscInt rows = 0;
  PetscInt columns = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  if (reduce_all(comm_of(matrix), rows == columns ? 0 : 1, MPI_MAX) > 0) {
    fail(comm_of(matrix), PETSC_ERR_ARG_SIZ,
         "amgjacobi needs a square matrix whose rows and columns are laid out alike");
  }
  return with_readable_entries(matrix);
}

OwnedMat with_readable_entries(Mat matrix) {
  if (has_readable_entries(matrix)) return share(matrix);

  PetscBool has_rows = PETSC_FALSE;
  check(MatHasOperation(matrix, MATOP_GET_ROW, &has_rows));
  const bool converts = has_type(matrix, {MATIS, MATNEST}) ||
                        (converts_parallel_sell && has_type(matrix, {MATMPISELL}));
  if (!has_rows && !converts) {
    fail(comm_of(matrix), PETSC_ERR_SUP,
         std::string("amgjacobi needs the entries of the matrix, which type ") +
             object(matrix)->type_name +
             " does not give. Pass an assembled matrix as Pmat: KSPSetOperators(ksp, A, Pmat)");
  }
  // PETSc converts these by taking them apart and assembling them again, which counts as an edit.
  OwnedMat copy;
  if (has_type(matrix, {MATMPISBAIJ, MATMPISELL}))
    check(MatDuplicate(matrix, MAT_COPY_VALUES, copy.out()));
  OwnedMat converted;
  check(MatConvert(copy ? static_cast<Mat>(copy) : matrix, MATAIJ, MAT_INITIAL_MATRIX,
                   converted.out()));
  return converted;
}

OwnedVec signs_of_diagonal(Mat matrix) {
  OwnedVec signs;
  check(MatCreateVecs(matrix, signs.out(), nullptr));
  check(MatGetDiagonal(matrix, signs));
  with_entries(*make_host_space(), signs, Access::read_write, [&](Scalar* entries) {
    std::transform(entries, entries + local_size(signs), entries,
                   [](Scalar entry) { return std::real(entry) < 0 ? -1 : 1; });
  });
  return signs;
}

}  // namespace sstepcg
