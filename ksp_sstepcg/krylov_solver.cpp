#include "ksp_sstepcg/krylov_solver.hpp"

namespace sstepcg {
namespace {

const Choices kernel_choices = {"fused", "separate", "cublas"};

std::string kernels_option(KSP ksp) {
  return std::string("-ksp_") + object(ksp)->type_name + "_kernels";
}

PetscErrorCode refuse_unless(bool harmless, KSP ksp, const char* feature) {
  return guarded([&] {
    if (harmless) return;
    fail(comm_of(ksp), PETSC_ERR_SUP,
         std::string(object(ksp)->type_name) + " does not support " + feature +
             ": use -ksp_type cg");
  });
}

PetscErrorCode set_radius(KSP ksp, PetscReal radius) {
  return refuse_unless(radius == 0, ksp, "a trust-region radius (KSPCGSetRadius)");
}

PetscErrorCode set_objective_target(KSP ksp, PetscReal target) {
  return refuse_unless(target >= 0, ksp, "an objective target (KSPCGSetObjectiveTarget)");
}

PetscErrorCode set_cg_type(KSP ksp, KSPCGType type) {
  return refuse_unless(type == KSP_CG_HERMITIAN || std::is_same_v<Scalar, Real>, ksp,
                       "complex symmetric matrices (-ksp_cg_type symmetric)");
}

/// PETSc drops these calls in silence unless the type answers them.
void answer_cg_methods(KSP ksp, bool answer) {
  compose(ksp, "KSPCGSetRadius_C", answer ? set_radius : nullptr);
  compose(ksp, "KSPCGSetObjectiveTarget_C", answer ? set_objective_target : nullptr);
  compose(ksp, "KSPCGSetType_C", answer ? set_cg_type : nullptr);
}

void require_supported_settings(KSP ksp) {
  if (has_diagonal_scale(ksp->pc)) {
    fail(comm_of(ksp), PETSC_ERR_SUP,
         std::string(object(ksp)->type_name) + " does not support PCSetDiagonalScale");
  }
  if (ksp->pc_side != PC_LEFT) {
    fail(comm_of(ksp), PETSC_ERR_SUP,
         std::string(object(ksp)->type_name) + " needs -ksp_pc_side left");
  }
}

void declare_norms(KSP ksp) {
  check(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 3));
  check(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 2));
  check(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  check(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
}

}  // namespace

void KrylovSolver::install(KSP ksp, std::unique_ptr<KrylovSolver> solver) {
  declare_norms(ksp);
  answer_cg_methods(ksp, true);
  ksp->data = solver.release();

  ksp->ops->setup = [](KSP self) { return guarded([&] { require_supported_settings(self); }); };
  ksp->ops->solve = [](KSP self) {
    const PetscErrorCode code = guarded([&] { of(self).solve(self); });
    of(self).iterate_.reset();
    // After an error, exchanges may be half done.
    if (code != PETSC_SUCCESS) of(self).system_.reset();
    return code;
  };
  ksp->ops->reset = [](KSP self) { return guarded([&] { of(self).system_.reset(); }); };
  ksp->ops->destroy = [](KSP self) {
    delete static_cast<KrylovSolver*>(std::exchange(self->data, nullptr));
    return guarded([&] { answer_cg_methods(self, false); });
  };
  ksp->ops->setfromoptions = [](KSP self, OptionItems items) {
    return guarded([&] { of(self).read_all_options(self, items); });
  };
  ksp->ops->view = [](KSP self, PetscViewer viewer) {
    return guarded([&] { of(self).view(viewer); });
  };
  ksp->ops->buildsolution = [](KSP self, Vec into, Vec* solution) {
    return guarded([&] { of(self).build_solution(self, into, solution); });
  };
  ksp->ops->computeextremesingularvalues = [](KSP self, PetscReal* largest, PetscReal* smallest) {
    return guarded([&] {
      const std::vector<Real> values = of(self).eigenvalues();
      *smallest = values.empty() ? 1 : values.front();
      *largest = values.empty() ? 1 : values.back();
    });
  };
  ksp->ops->computeeigenvalues = [](KSP self, PetscInt room, PetscReal* real, PetscReal* imaginary,
                                    PetscInt* count) {
    return guarded([&] {
      const std::vector<Real> values = of(self).eigenvalues();
      if (room < length(values))
        fail(comm_of(self), PETSC_ERR_ARG_SIZ, "Not enough room for the eigenvalues");
      *count = length(values);
      std::copy(values.begin(), values.end(), real);
      std::fill_n(imaginary, values.size(), 0);
    });
  };
}

void KrylovSolver::solve(KSP ksp) {
  if (!system_ || !system_->serves(ksp->vec_sol, kernels_)) system_.emplace(ksp, kernels_);
  const Needs needed = needs(ksp, has_pointwise_preconditioner(ksp));
  system_->begin_solve(needed.columns + Iterate::columns, needed.largest_block);
  lanczos_ = {};
  iterate_.emplace(ksp, *system_);
  Stopping stop(ksp, *system_, *iterate_);
  run(ksp, {*system_, *iterate_, stop, lanczos_});
  iterate_->commit();
  lanczos_.keep_first(static_cast<int>(ksp->its));
}

void KrylovSolver::build_solution(KSP ksp, Vec into, Vec* solution) {
  // Asked for no copy, PETSc's solvers hand out x itself.
  Vec built = into ? into : ksp->vec_sol;
  if (iterate_) {
    iterate_->build(built);
  } else if (into) {
    check(VecCopy(ksp->vec_sol, into));
  }
  if (solution) *solution = built;
}

void KrylovSolver::set_kernels(KSP ksp, SStepCGKernels kernels) {
  require_choice(ksp, kernels_option(ksp), kernels, kernel_choices);
  kernels_ = kernels;
}

void KrylovSolver::read_all_options(KSP ksp, OptionItems items) {
  // PETSc's own refusal comes later, and does not name the option.
  if (ksp->pc_side_set == PC_RIGHT || ksp->pc_side_set == PC_SYMMETRIC)
    require_supported_settings(ksp);
  Options options(items, std::string(object(ksp)->type_name) + " options");
  read_options(ksp, options);
  options.read(kernels_option(ksp), "How dots and updates run", kernel_choices, kernels_);
#ifdef PETSC_USE_COMPLEX
  KSPCGType type = KSP_CG_HERMITIAN;
  options.read("-ksp_cg_type", "Only hermitian is supported", {"symmetric", "hermitian"}, type);
  check(set_cg_type(ksp, type));
#endif
}

void KrylovSolver::view(PetscViewer viewer) {
  if (!is_ascii(viewer)) return;
  view_settings(viewer);
  const std::string last_solve = system_ ? "; last solve: " + system_->description() : "";
  check(PetscViewerASCIIPrintf(viewer, "  kernels: %s%s\n", kernel_choices[kernels_],
                               last_solve.c_str()));
}

}  // namespace sstepcg
