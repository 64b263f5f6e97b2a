#include "ksp_sstepcg/stopping/diagnosis.hpp"

#include "kernels/operator/petsc_matrix.hpp"
#include "ksp_sstepcg/system/preconditioner.hpp"

namespace sstepcg {
namespace {

/// Whether v has next to no energy, and b has a part along v that the tolerance cannot overlook.
bool shows_no_solution(KSP ksp, Vec v, Real size_of_matrix) {
  constexpr Real null_share = 1e-7;
  OwnedVec image;
  check(MatCreateVecs(ksp->pc->mat, nullptr, image.out()));
  check(MatMult(ksp->pc->mat, v, image));
  Scalar energy = 0;
  Scalar load = 0;
  check(VecDot(image, v, &energy));
  check(VecDot(ksp->vec_rhs, v, &load));
  const Real size = norm_of(v);
  return std::abs(energy) < null_share * size_of_matrix * size * size &&
         std::abs(load) > ksp->rtol * norm_of(ksp->vec_rhs) * size;
}

/// The usual null vectors are the constant, those that are attached, and x itself, which grows
/// along one when there is no solution.
bool has_no_solution(KSP ksp, Real size_of_matrix) {
  PetscBool has_constant = PETSC_FALSE;
  PetscInt count = 0;
  const Vec* attached = nullptr;
  if (MatNullSpace space = null_space_of(ksp))
    check(MatNullSpaceGetVecs(space, &has_constant, &count, &attached));
  OwnedVec candidate;
  check(MatCreateVecs(ksp->pc->mat, candidate.out(), nullptr));
  for (PetscInt k = -2; k < count; ++k) {
    check(k == -2 ? VecSet(candidate, 1) : VecCopy(k < 0 ? ksp->vec_sol : attached[k], candidate));
    if (shows_no_solution(ksp, candidate, size_of_matrix)) return true;
  }
  return false;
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
  if (has_no_solution(ksp, probe.size)) {
    return "the matrix is singular, or nearly so, and the right-hand side is not in its range: add "
           "a boundary condition, or remove that part with MatSetTransposeNullSpace()";
  }
  if (reason != KSP_DIVERGED_INDEFINITE_MAT) return {};
  return "the matrix is symmetric but indefinite: use -ksp_type minres";
}

}  // namespace sstepcg
