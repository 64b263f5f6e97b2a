// Every difference between the supported PETSc releases, 3.18 and later.
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#include <type_traits>
#include <utility>

#include "kernels/core/types.hpp"

#if PETSC_VERSION_LT(3, 19, 0)
#define PETSC_SUCCESS 0
#endif

namespace sstepcg {

static_assert(std::is_same_v<PetscInt, Index> && std::is_same_v<PetscScalar, Scalar>);

#if PETSC_VERSION_GE(3, 23, 0)
using OptionItems = PetscOptionItems;
#else
using OptionItems = PetscOptionItems*;
#endif

#if PETSC_VERSION_GE(3, 22, 0)
using RankCount = PetscMPIInt;
#else
using RankCount = PetscInt;
#endif

#if PETSC_VERSION_GE(3, 19, 0)
constexpr KSPConvergedReason converged_on_negative_curvature = KSP_CONVERGED_NEG_CURVE;
inline bool stops_on_negative_curvature(KSP ksp, bool /*has_radius*/) {
  return ksp->converged_neg_curve;
}
#else
constexpr KSPConvergedReason converged_on_negative_curvature = KSP_CONVERGED_CG_NEG_CURVE;
inline bool stops_on_negative_curvature(KSP /*ksp*/, bool has_radius) { return has_radius; }
#endif

/// In 3.18, converting a parallel SELL matrix corrupts it. It is known to work in 3.26.
constexpr bool converts_parallel_sell = PETSC_VERSION_GE(3, 26, 0);

inline PetscInt fewest_steps([[maybe_unused]] KSP ksp) {
#if PETSC_VERSION_GE(3, 20, 0)
  return ksp->min_it;
#else
  return 0;
#endif
}

inline bool has_diagonal_scale([[maybe_unused]] PC pc) {
#if PETSC_VERSION_LT(3, 26, 0)
  return pc->diagonalscale;
#else
  return false;
#endif
}

/// Whether KSPSolve() scales the matrix in place.
inline bool scales_system([[maybe_unused]] KSP ksp) {
#if PETSC_VERSION_LT(3, 26, 0)
  return ksp->dscale;
#else
  return false;
#endif
}

/// Whether KSPSolve() scales the system, or calls the user, around the method.
inline bool has_solve_hooks(KSP ksp) {
#if PETSC_VERSION_LT(3, 26, 0)
  return ksp->presolve || ksp->postsolve || ksp->dscale;
#else
  return ksp->presolve || ksp->postsolve || ksp->presolve_ew || ksp->postsolve_ew;
#endif
}

/// Whether the KSPMatSolve() under way is a transposed one. In 3.18 none is, but the flag may be
/// left over from KSPSolveTranspose().
inline bool begin_mat_solve(KSP ksp) {
#if PETSC_VERSION_LT(3, 19, 0)
  ksp->transpose_solve = PETSC_FALSE;
#endif
#if PETSC_VERSION_GE(3, 26, 0)
  return ksp->transpose.solve_requested;
#else
  return ksp->transpose_solve;
#endif
}

/// Recent releases tell the convergence test of KSPMatSolve()'s B.
template <class Solver>
auto exchange_right_sides(Solver ksp, Mat b, int /*preferred*/)
    -> std::decay_t<decltype(ksp->mat_rhs)> {
  return std::exchange(ksp->mat_rhs, b);
}
template <class Solver>
Mat exchange_right_sides(Solver /*ksp*/, Mat /*b*/, long /*otherwise*/) {
  return nullptr;
}
inline Mat exchange_right_sides(KSP ksp, Mat b) { return exchange_right_sides(ksp, b, 0); }

/// The state of the matrix from which the preconditioner was last set up.
inline PetscObjectState state_set_up_from(PC pc) {
  const auto state_in = [](const auto& record) -> PetscObjectState {
    // Recent releases keep it in a structure.
    if constexpr (std::is_class_v<std::decay_t<decltype(record)>>) {
      return record.state;
    } else {
      return record;
    }
  };
  return state_in(pc->matstate);
}

/// Collective.
inline PetscErrorCode fill_with_infinity(Vec vector) {
#if PETSC_VERSION_GE(3, 22, 0)
  return VecFlag(vector, 1);
#else
  return VecSetInf(vector);
#endif
}

}  // namespace sstepcg
