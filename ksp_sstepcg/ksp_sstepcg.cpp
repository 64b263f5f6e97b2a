// KSPSSTEPCG: s-step CG with one reduction per block of steps.
#include "kernels/distributed/network.hpp"
#include "kernels/petsc/options.hpp"
#include "ksp_sstepcg/krylov_solver.hpp"
#include "ksp_sstepcg/methods/automatic_cg.hpp"
#include "ksp_sstepcg/methods/chebyshev_method.hpp"
#include "ksp_sstepcg/methods/moments_method.hpp"
#include "ksp_sstepcg/methods/sstep_cg.hpp"

namespace sstepcg {
namespace {

const Choices variants = {"chebyshev", "moments"};
constexpr const char* s_option = "-ksp_sstepcg_s";
constexpr const char* variant_option = "-ksp_sstepcg_variant";
constexpr const char* depth_option = "-ksp_sstepcg_depth";

class SStepSolver final : public KrylovSolver {
 public:
  static SStepSolver& of(KSP ksp) { return static_cast<SStepSolver&>(KrylovSolver::of(ksp)); }

  PetscInt s() const { return s_; }
  KSPSStepCGVariant variant() const { return variant_; }

  void set_s(KSP ksp, PetscInt s) {
    require_range<KSP, PetscInt>(ksp, s_option, s, 1, max_block_size);
    s_ = s;
  }
  void choose_s_automatically() { s_ = PETSC_DECIDE; }

  void set_variant(KSP ksp, KSPSStepCGVariant variant) {
    require_choice(ksp, variant_option, variant, variants);
    variant_ = variant;
  }

 private:
  int largest_block(KSP ksp) const {
    if (s_ != PETSC_DECIDE) return static_cast<int>(s_);
    if (variant_ == KSP_SSTEPCG_MOMENTS) return MomentsMethod::default_size;
    PetscInt rows = 0;
    check(VecGetSize(ksp->vec_sol, &rows));
    return BlockSize::automatic_limit(static_cast<Real>(rows) / size_of(comm_of(ksp)));
  }

  Needs needs(KSP ksp, bool pointwise_preconditioner) const override {
    const int s = largest_block(ksp);
    const int columns = variant_ == KSP_SSTEPCG_MOMENTS
                            ? MomentsMethod::columns(s)
                            : ChebyshevMethod::columns(s, pointwise_preconditioner);
    return {columns + InnerSteps::columns, s};
  }

  Handover run(KSP ksp, const Solve& solve, Handover from) override {
    if (variant_ == KSP_SSTEPCG_MOMENTS) {
      // Monomial blocks cannot take over a direction, so CG restarts after a pause.
      MomentsMethod method(solve, largest_block(ksp));
      sstep_cg(solve, method);
      method.restart();
      solve.lanczos.restart();
      return {};
    }
    if (!solve.system.operators.are_unchanged() && !from.direction) experience_ = {};
    solve.system.sums.set_network(network_);
    if (s_ == PETSC_DECIDE) {
      from = automatic_cg(solve, largest_block(ksp), experience_, from);
    } else {
      ChebyshevMethod method(solve, BlockSize::fixed(largest_block(ksp)), experience_.bound, from);
      sstep_cg(solve, method);
      from = method.hand_over();
    }
    if (ksp->reason < 0 && ksp->reason != KSP_DIVERGED_ITS) experience_ = {};
    return from;
  }

  void read_options(KSP ksp, Options& options) override {
    PetscInt s = s_;
    if (options.read(s_option, "Most steps in a block, 1 to 90; automatic if not given", s))
      set_s(ksp, s);
    options.read(variant_option, "The basis and its Gram matrices", variants, variant_);
    Real latency = network_.latency.value_or(0);
    if (options.read(latency_option, "Seconds for a reduction; measured if not given", latency)) {
      require_range(ksp, latency_option, latency, 0.0, 1.0);
      network_.latency = latency;
    }
    PetscInt depth = network_.depth.value_or(1);
    if (options.read(depth_option, "Products for each exchange; automatic if not given", depth)) {
      require_range<KSP, PetscInt>(ksp, depth_option, depth, 1, max_block_size + 1);
      network_.depth = static_cast<int>(depth);
    }
  }

  void view_settings(PetscViewer viewer) const override {
    const std::string s = s_ == PETSC_DECIDE ? "automatic" : std::to_string(s_);
    check(PetscViewerASCIIPrintf(viewer, "  variant: %s, s: %s\n", variants[variant_], s.c_str()));
    if (variant_ == KSP_SSTEPCG_CHEBYSHEV && experience_.bound.is_known()) {
      check(PetscViewerASCIIPrintf(viewer, "  spectral bound: %g\n", experience_.bound.value()));
    }
  }

  PetscInt s_ = PETSC_DECIDE;
  KSPSStepCGVariant variant_ = KSP_SSTEPCG_CHEBYSHEV;
  NetworkOptions network_;
  Experience experience_;
};

}  // namespace

PetscErrorCode create_sstepcg(KSP ksp) {
  return guarded([&] { KrylovSolver::install(ksp, std::make_unique<SStepSolver>()); });
}

}  // namespace sstepcg

using sstepcg::get_from;
using sstepcg::set_on;
using sstepcg::SStepSolver;

PetscErrorCode KSPSStepCGSetS(KSP ksp, PetscInt s) {
  return set_on(ksp, KSPSSTEPCG, [&] {
    if (s == PETSC_DECIDE) return SStepSolver::of(ksp).choose_s_automatically();
    SStepSolver::of(ksp).set_s(ksp, s);
  });
}

PetscErrorCode KSPSStepCGGetS(KSP ksp, PetscInt* s) {
  return get_from(ksp, KSPSSTEPCG, s, [&] { return SStepSolver::of(ksp).s(); });
}

PetscErrorCode KSPSStepCGSetVariant(KSP ksp, KSPSStepCGVariant variant) {
  return set_on(ksp, KSPSSTEPCG, [&] { SStepSolver::of(ksp).set_variant(ksp, variant); });
}

PetscErrorCode KSPSStepCGGetVariant(KSP ksp, KSPSStepCGVariant* variant) {
  return get_from(ksp, KSPSSTEPCG, variant, [&] { return SStepSolver::of(ksp).variant(); });
}

PetscErrorCode KSPSStepCGSetKernels(KSP ksp, SStepCGKernels kernels) {
  return set_on(ksp, KSPSSTEPCG, [&] { SStepSolver::of(ksp).set_kernels(ksp, kernels); });
}

PetscErrorCode KSPSStepCGGetKernels(KSP ksp, SStepCGKernels* kernels) {
  return get_from(ksp, KSPSSTEPCG, kernels, [&] { return SStepSolver::of(ksp).kernels(); });
}
