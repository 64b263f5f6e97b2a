#include "pc_amgjacobi/petsc_levels.hpp"

#include "kernels/operator/petsc_matrix.hpp"

namespace sstepcg {
namespace {

OwnedMat product(Mat left, Mat right) {
  OwnedMat result;
  check(MatMatMult(left, right, MAT_INITIAL_MATRIX, PETSC_DEFAULT, result.out()));
  check(MatProductClear(result));
  return result;
}

SplitMatrix in_old_order(const SplitMatrix& matrix, const Ordering& ordering) {
  const Csr rows = matrix.global_rows();
  Csr restored(rows.columns, rows.shape, rows.rows(), rows.column.size());
  for (Index row = 0; row < rows.rows(); ++row)
    append_joined_row(restored, rows.view(), {}, ordering.position_of(row));
  return split_columns(matrix.row_layout(), matrix.column_layout(), std::move(restored));
}

void fill_empty_diagonal(Mat matrix) {
  OwnedVec diagonal;
  check(MatCreateVecs(matrix, diagonal.out(), nullptr));
  check(MatGetDiagonal(matrix, diagonal));
  Scalar sum = 0;
  PetscInt rows = 0;
  check(VecSum(diagonal, &sum));
  check(VecGetSize(diagonal, &rows));
  const Real mean = std::real(sum) / static_cast<Real>(rows);
  with_entries(*make_host_space(), diagonal, Access::read_write, [&](Scalar* entries) {
    std::replace(entries, entries + local_size(diagonal), Scalar{0}, Scalar{mean != 0 ? mean : 1});
  });
  check(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  check(MatDiagonalSet(matrix, diagonal, INSERT_VALUES));
}

}  // namespace

std::vector<OwnedMat> petsc_prolongators(const Arrangement& arrangement,
                                         const Hierarchy& hierarchy) {
  std::vector<OwnedMat> prolongators;
  for (int k = 0; !hierarchy.is_coarsest(k); ++k) {
    const Ordering* ordering = k == 0 ? arrangement.numbering()->ordering() : nullptr;
    const SplitMatrix p = hierarchy.transfer(k).prolongator();
    OwnedMat matrix = to_petsc(ordering ? in_old_order(p, *ordering) : p.shared());
    if (k == 0 && arrangement.embedding())
      matrix = product(to_petsc(arrangement.embedding()->scatter()), matrix);
    prolongators.push_back(std::move(matrix));
  }
  return prolongators;
}

std::vector<OwnedMat> petsc_coarse_operators(const SplitMatrix& finest,
                                             const std::vector<OwnedMat>& prolongators) {
  std::vector<OwnedMat> operators;
  OwnedMat fine = to_petsc(finest);
  for (const OwnedMat& p : prolongators) {
    OwnedMat r;
    check(MatHermitianTranspose(p, MAT_INITIAL_MATRIX, r.out()));
    fine = product(r, product(fine, p));
    check(MatDuplicate(fine, MAT_COPY_VALUES, operators.emplace_back().out()));
    fill_empty_diagonal(operators.back());
  }
  return operators;
}

void hand_out(std::vector<OwnedMat> matrices, PetscInt* levels, Mat** array) {
  *levels = length(matrices) + 1;
  check(PetscCalloc1(*levels, array));
  std::transform(matrices.rbegin(), matrices.rend(), *array,
                 [](OwnedMat& matrix) { return std::exchange(*matrix.out(), nullptr); });
}

}  // namespace sstepcg
