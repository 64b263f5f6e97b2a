// The multigrid in -ksp_view.
#pragma once

#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {

constexpr const char* rotations_advice =
    "this looks like elasticity with no rotations attached, which costs steps: call "
    "MatSetNearNullSpace() with MatNullSpaceCreateRigidBody(), or PCSetCoordinates()";

constexpr const char* gradient_advice =
    "this looks like edge elements with no discrete gradient attached, which costs many steps: "
    "call "
    "PCAMGJacobiSetDiscreteGradient() or PCHYPRESetDiscreteGradient(), and PCSetCoordinates()";

inline bool lacks_rotations(const Arrangement& arrangement, const Hierarchy& hierarchy) {
  return arrangement.has_displacements() && hierarchy.candidates() <= arrangement.node_size();
}

/// Collective. `matrix` is the user's.
void view_plan(PetscViewer viewer, Mat matrix, const Plan& plan);

}  // namespace sstepcg
