// The multigrid in -ksp_view.
#pragma once

#include "pc_amgjacobi/cycle/cycle.hpp"
#include "pc_amgjacobi/input/arrangement.hpp"

namespace sstepcg {

constexpr const char* rotations_advice =
    "this looks like elasticity with no rotations attached, which costs steps: call "
    "MatSetNearNullSpace() with MatNullSpaceCreateRigidBody(), or PCSetCoordinates()";

/// Collective. Says nothing unless the matrix is on a device.
void view_placement(PetscViewer viewer, Mat matrix, MemorySpace& space,
                    const Arrangement& arrangement, const Hierarchy& hierarchy);
inline bool lacks_rotations(const Arrangement& arrangement, const Hierarchy& hierarchy) {
  return arrangement.has_displacements() && hierarchy.candidates() <= arrangement.node_size();
}

void view_levels(PetscViewer viewer, const Arrangement& arrangement, const Hierarchy& hierarchy,
                 const Cycle& cycle);

}  // namespace sstepcg
