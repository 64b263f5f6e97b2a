// Stands in for kernels/parallel/cuda_space.cpp: every Vec counts as a device vector.
#pragma once

namespace sstepcg::testing {

/// How often PETSc was lent a column, for a MatMult or a PCApply.
inline long columns_lent = 0;

}  // namespace sstepcg::testing
