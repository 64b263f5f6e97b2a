// The hierarchy as PETSc matrices, for PCGetInterpolations() and PCGetCoarseOperators().
#pragma once

#include "pc_amgjacobi/hierarchy/hierarchy.hpp"
#include "pc_amgjacobi/input/arrangement.hpp"

namespace sstepcg {

// Both are collective, and give the finest first.

/// The first has the user's rows.
std::vector<OwnedMat> petsc_prolongators(const Arrangement& arrangement,
                                         const Hierarchy& hierarchy);

/// PᴴAP for each in turn. A row that P leaves out gets a diagonal entry, so that others can smooth
/// and factor the matrix.
std::vector<OwnedMat> petsc_coarse_operators(const SplitMatrix& finest,
                                             const std::vector<OwnedMat>& prolongators);

/// In PETSc's way: the coarsest first, in an array that the caller frees.
void hand_out(std::vector<OwnedMat> matrices, PetscInt* levels, Mat** array);

}  // namespace sstepcg
