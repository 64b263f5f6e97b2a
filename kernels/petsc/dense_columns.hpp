// The columns of PETSc's dense matrices.
#pragma once

#include "kernels/petsc/memory_space.hpp"

namespace sstepcg {

/// One column as a Vec, for as long as it lives. A matrix lends one at a time. Collective.
class DenseColumn {
 public:
  DenseColumn(Mat matrix, Index column, Access access)
      : matrix_(matrix), column_(column), access_(access) {
    check((access == Access::read ? MatDenseGetColumnVecRead : MatDenseGetColumnVec)(matrix, column,
                                                                                     &vector_));
  }
  DenseColumn(const DenseColumn&) = delete;
  DenseColumn& operator=(const DenseColumn&) = delete;
  ~DenseColumn() {
    static_cast<void>((access_ == Access::read
                           ? MatDenseRestoreColumnVecRead
                           : MatDenseRestoreColumnVec)(matrix_, column_, &vector_));
  }

  operator Vec() const { return vector_; }

 private:
  Mat matrix_;
  Index column_;
  Access access_;
  Vec vector_ = nullptr;
};

}  // namespace sstepcg
