// How many threads a rank works with.
#pragma once

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Sets the count for the whole process: by -sstepcg_threads, or else OMP_NUM_THREADS, or else the
/// rank's share of its cores. It sends no message, because other ranks may be in other solvers.
void choose_threads(MPI_Comm comm);

/// This rank's count.
void view_threads(PetscViewer viewer);

}  // namespace sstepcg
