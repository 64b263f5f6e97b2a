#include "ksp_sstepcg/stopping/diagnosis.hpp"

#include "kernels/operator/petsc_matrix.hpp"
#include "ksp_sstepcg/system/preconditioner.hpp"

namespace sstepcg {
namespace {

/// A failed solve finds a null vector only roughly, so an energy this low may be a sign of one.
constexpr Real nearly_null_energy = 1e-7;

/// v's energy for its size. Infinite unless b has a part along v that the tolerance cannot
/// overlook.
Real energy_if_loaded(KSP ksp, Vec v) {
  OwnedVec image;
  check(MatCreateVecs(ksp->pc->mat, nullptr, image.out()));
  check(MatMult(ksp->pc->mat, v, image));
  Scalar energy = 0;
  Scalar load = 0;
  check(VecDot(image, v, &energy));
  check(VecDot(ksp->vec_rhs, v, &load));
  const Real size = norm_of(v);
  const bool is_loaded = std::abs(load) > ksp->rtol * norm_of(ksp->vec_rhs) * size;
  return is_loaded ? std::abs(energy) / (size * size) : HUGE_VAL;
}

/// The usual null vectors are the constant, those that are attached, and x itself, which grows
/// along one when there is no solution.
Real least_loaded_energy(KSP ksp) {
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec* attached = nullptr;
  if (MatNullSpace space = null_space_of(ksp))
    check(MatNullSpaceGetVecs(space, &has_constant, &count, &attached));
  OwnedVec candidate;
  check(MatCreateVecs(ksp->pc->mat, candidate.out(), nullptr));
  Real least = HUGE_VAL;
  for (PetscInt k = -2; k < count; ++k) {
    check(k == -2 ? VecSet(candidate, 1) : VecCopy(k < 0 ? ksp->vec_sol : attached[k], candidate));
    least = std::min(least, energy_if_loaded(ksp, candidate));
  }
  return least;
}

}  // namespace

std::string cause_of_failure(KSP ksp, const DirichletRows& dirichlet_rows) {
  const KSPConvergedReason reason = ksp->reason;
  // A low step limit is how a solver inside another is meant to end.
  const bool has_failed =
      reason == KSP_DIVERGED_ITS
          ? ksp->its >= 100
          : reason < 0 && reason != KSP_DIVERGED_PC_FAILED && reason != KSP_DIVERGED_NANORINF;
  if (!has_failed) return {};
  // Dirichlet columns that were left in do no harm.
  const Probe probe = probe_symmetry(ksp->pc->mat, [&](Vec x) { dirichlet_rows.clear(x); });
  if (probe.asymmetry > 1e-5)
    return "the matrix is not symmetric, which CG needs: use -ksp_type gmres or bcgs";
  const Real energy = least_loaded_energy(ksp);
  if (energy < nearly_null_energy * probe.size) {
    // While CG's error falls, its residual may grow by the root of the condition number.
    if (reason == KSP_DIVERGED_DTOL && energy > null_fraction * probe.size) {
      return "the residual grew along a mode of very low energy, which does no harm on a definite "
             "matrix: raise -ksp_divtol. If the solve still fails, the matrix is singular";
    }
    return "the matrix is singular, or nearly so, and the right-hand side is not in its range: add "
           "a boundary condition, or remove that part with MatSetTransposeNullSpace()";
  }
  if (reason != KSP_DIVERGED_INDEFINITE_MAT) return {};
  return "the matrix is symmetric but indefinite: use -ksp_type minres";
}

}  // namespace sstepcg
