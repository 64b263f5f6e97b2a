// The multigrid in -ksp_view.
#pragma once

#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {

constexpr const char* rotations_advice =
    "this looks like elasticity with no rotations attached, which costs steps: call "
    "MatSetNearNullSpace() with MatNullSpaceCreateRigidBody(), or PCSetCoordinates()";

constexpr const char* gradient_advice =
    "this looks like edge elements with no discrete gradient attached, which costs many steps. If "
    "the program attaches one for hypre's AMS, give -sstepcg_replace hypre in place of -pc_type "
    "amgjacobi. Otherwise call PCAMGJacobiSetDiscreteGradient() and PCSetCoordinates()";

inline bool lacks_rotations(const Arrangement& arrangement, const Hierarchy& hierarchy) {
  return arrangement.has_displacements() && hierarchy.candidates() <= arrangement.node_size();
}

/// Collective. `matrix` is the user's.
void view_plan(PetscViewer viewer, Mat matrix, const BuiltPlan& built);

}  // namespace sstepcg
