// Dense matrices of right-hand sides, and what a solve of them all must give.
#pragma once

#include "kernels/petsc/dense_columns.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

/// Column k is scale(k) times the right-hand side of seed(k).
inline OwnedMat right_sides(
    Mat matrix, Index count, const std::function<Real(Index)>& scale = [](Index) { return 1; },
    const std::function<Index(Index)>& seed = [](Index k) { return k; }) {
  PetscInt rows = 0;
  check(MatGetLocalSize(matrix, &rows, nullptr));
  OwnedMat b;
  check(MatCreateDense(comm_of(matrix), rows, PETSC_DECIDE, PETSC_DETERMINE, count, nullptr,
                       b.out()));
  for (Index k = 0; k < count; ++k) {
    const OwnedVec column = consistent_right_side(matrix, seed(k));
    check(VecScale(column, scale(k)));
    check(VecCopy(column, DenseColumn(b, k, Access::write)));
  }
  check(MatAssemblyBegin(b, MAT_FINAL_ASSEMBLY));
  check(MatAssemblyEnd(b, MAT_FINAL_ASSEMBLY));
  return b;
}

inline OwnedMat copy_of(Mat dense) {
  OwnedMat copy;
  check(MatDuplicate(dense, MAT_COPY_VALUES, copy.out()));
  return copy;
}

inline OwnedVec column_of(Mat dense, Index k, Mat matrix) {
  OwnedVec column;
  check(MatCreateVecs(matrix, column.out(), nullptr));
  check(VecCopy(DenseColumn(dense, k, Access::read), column));
  return column;
}

/// Each column is what KSPSolve makes of it, from the same guess.
inline void check_columns(Mat matrix, const std::string& options, Mat b) {
  CAPTURE(options);
  const OwnedMat guess = copy_of(b);
  check(MatScale(guess, 0.01));
  const OwnedMat x = copy_of(guess);
  const Solver together(matrix, options);
  check(KSPMatSolve(together, b, x));

  Solver alone(matrix, options);
  PetscInt columns = 0;
  Index most_steps = 0;
  check(MatGetSize(b, nullptr, &columns));
  for (Index k = 0; k < columns; ++k) {
    CAPTURE(k);
    const OwnedVec load = column_of(b, k, matrix);
    const OwnedVec found = column_of(x, k, matrix);
    const Outcome expected = alone.solve(load, column_of(guess, k, matrix));
    most_steps = std::max(most_steps, expected.steps);
    if (norm_of(load) == 0) {
      CHECK(norm_of(found) == 0);
    } else {
      CHECK(relative_residual(matrix, load, found) <= std::max(1.001e-8, 5 * expected.residual));
    }
  }
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscInt steps = 0;
  check(KSPGetConvergedReason(together, &reason));
  check(KSPGetIterationNumber(together, &steps));
  CHECK(reason > 0);
  CHECK(steps <= most_steps + most_steps / 10 + 2);
}

inline void check_cycle_on_columns(Mat matrix, Index count) {
  const OwnedMat b = right_sides(matrix, count);
  const OwnedMat x = copy_of(b);
  const Solver solver(matrix, amg);
  check(PCMatApply(solver.pc(), b, x));
  for (Index k = 0; k < count; ++k) {
    const OwnedVec expected = column_of(b, k, matrix);
    check(PCApply(solver.pc(), column_of(b, k, matrix), expected));
    CHECK(relative_distance(column_of(x, k, matrix), expected) < 1e-11);
  }
}

}  // namespace sstepcg::testing
