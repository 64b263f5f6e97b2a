// Every difference between the supported versions of PETSc, 3.18 and later.
//
// Each is told from the declarations themselves. A development version has some of the next
// release's changes, while its numbers are those of the last, and PETSC_VERSION_GE() takes it for
// newer than any.
#pragma once

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petscsf.h>

#include <type_traits>
#include <utility>

#include "kernels/core/types.hpp"

#if PETSC_VERSION_MAJOR == 3 && PETSC_VERSION_MINOR < 19
#define PETSC_SUCCESS PetscErrorCode(0)
#endif

namespace sstepcg {

static_assert(std::is_same_v<PetscInt, Index> && std::is_same_v<PetscScalar, Scalar>);

/// Calls the first of the functions that compiles for the argument.
template <class Argument, class First, class... Others>
auto first_valid(Argument argument, First first, Others... others) {
  if constexpr (std::is_invocable_v<First, Argument>) {
    return first(argument);
  } else {
    return first_valid(argument, others...);
  }
}

/// A function of `it`, for first_valid().
#define SSTEPCG_IF_VALID(expression) \
  [&]([[maybe_unused]] auto it) -> std::decay_t<decltype(expression)> { return expression; }

template <class Result, class First, class Second, class... Others>
Second second_parameter_of(Result (*function)(First, Second, Others...));

using OptionItems = decltype(second_parameter_of(_PCOps::setfromoptions));
using RankCount = std::remove_pointer_t<decltype(second_parameter_of(PetscSFGetRootRanks))>;

inline KSPConvergedReason converged_on_negative_curvature() {
  return first_valid(KSPConvergedReason{}, SSTEPCG_IF_VALID(decltype(it)::KSP_CONVERGED_NEG_CURVE),
                     SSTEPCG_IF_VALID(decltype(it)::KSP_CONVERGED_CG_NEG_CURVE));
}

inline bool stops_on_negative_curvature(KSP ksp, bool has_radius) {
  return first_valid(ksp, SSTEPCG_IF_VALID(it->converged_neg_curve), SSTEPCG_IF_VALID(has_radius));
}

/// In 3.18, converting a parallel SELL matrix corrupts it. It is known to work in 3.26.
constexpr bool converts_parallel_sell = PETSC_VERSION_MAJOR > 3 || PETSC_VERSION_MINOR >= 26;

inline PetscInt fewest_steps(KSP ksp) {
  return first_valid(ksp, SSTEPCG_IF_VALID(it->min_it), SSTEPCG_IF_VALID(0));
}

inline bool has_diagonal_scale(PC pc) {
  return first_valid(pc, SSTEPCG_IF_VALID(it->diagonalscale), SSTEPCG_IF_VALID(false));
}

/// Whether KSPSolve() scales the matrix in place.
inline bool scales_system(KSP ksp) {
  return first_valid(ksp, SSTEPCG_IF_VALID(it->dscale), SSTEPCG_IF_VALID(false));
}

/// Whether KSPSolve() scales the system, or calls the user, around the method.
inline bool has_solve_hooks(KSP ksp) {
  return ksp->presolve || ksp->postsolve || scales_system(ksp) ||
         first_valid(ksp, SSTEPCG_IF_VALID(it->presolve_ew || it->postsolve_ew),
                     SSTEPCG_IF_VALID(false));
}

/// Whether the KSPMatSolve() under way is a transposed one. Without KSPMatSolveTranspose() none is,
/// but the flag may be left over from KSPSolveTranspose().
inline bool begin_mat_solve(KSP ksp) {
  return first_valid(
      ksp, SSTEPCG_IF_VALID(it->transpose.solve_requested),
      SSTEPCG_IF_VALID(std::is_scalar_v<decltype(KSPMatSolveTranspose(it, Mat{}, Mat{}))> &&
                       it->transpose_solve),
      SSTEPCG_IF_VALID(it->transpose_solve = PETSC_FALSE));
}

/// Recent releases tell the convergence test of KSPMatSolve()'s B.
inline Mat exchange_right_sides(KSP ksp, Mat b) {
  return first_valid(ksp, SSTEPCG_IF_VALID(std::exchange(it->mat_rhs, b)), SSTEPCG_IF_VALID(Mat{}));
}

/// The state of the matrix from which the preconditioner was last set up.
inline PetscObjectState state_set_up_from(PC pc) {
  return first_valid(pc, SSTEPCG_IF_VALID(it->matstate.state), SSTEPCG_IF_VALID(it->matstate));
}

/// Collective.
inline PetscErrorCode fill_with_infinity(Vec vector) {
  return first_valid(vector, SSTEPCG_IF_VALID(VecFlag(it, 1)), SSTEPCG_IF_VALID(VecSetInf(it)));
}

#undef SSTEPCG_IF_VALID

}  // namespace sstepcg
