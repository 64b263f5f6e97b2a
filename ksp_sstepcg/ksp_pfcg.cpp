// KSPPFCG: flexible CG with one reduction per step.
#include "kernels/petsc/options.hpp"
#include "ksp_sstepcg/krylov_solver.hpp"
#include "ksp_sstepcg/methods/flexible_cg.hpp"

namespace sstepcg {
namespace {

class FlexibleSolver final : public KrylovSolver {
  Needs needs(KSP /*ksp*/, bool /*pointwise_preconditioner*/) const override {
    return {flexible_cg_columns, 1};
  }
  Handover run(KSP /*ksp*/, const Solve& solve, Handover from) override {
    return flexible_cg(solve, from);
  }
};

}  // namespace

PetscErrorCode create_pfcg(KSP ksp) {
  return guarded([&] { KrylovSolver::install(ksp, std::make_unique<FlexibleSolver>()); });
}

}  // namespace sstepcg

using sstepcg::KrylovSolver;

PetscErrorCode KSPPFCGSetKernels(KSP ksp, SStepCGKernels kernels) {
  return sstepcg::set_on(ksp, KSPPFCG, [&] { KrylovSolver::of(ksp).set_kernels(ksp, kernels); });
}

PetscErrorCode KSPPFCGGetKernels(KSP ksp, SStepCGKernels* kernels) {
  return sstepcg::get_from(ksp, KSPPFCG, kernels, [&] { return KrylovSolver::of(ksp).kernels(); });
}
