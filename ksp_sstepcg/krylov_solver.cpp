#include "ksp_sstepcg/krylov_solver.hpp"

#include <array>

#include "kernels/petsc/threads.hpp"
#include "ksp_sstepcg/many_columns.hpp"
#include "ksp_sstepcg/methods/flexible_cg.hpp"
#include "ksp_sstepcg/methods/vec_cg.hpp"

namespace sstepcg {
namespace {

const Choices kernel_choices = {"fused", "separate", "cublas"};

std::string kernels_option(KSP ksp) {
  return std::string("-ksp_") + object(ksp)->type_name + "_kernels";
}

PetscErrorCode set_cg_type(KSP ksp, KSPCGType type) {
  return guarded([&] {
    if (type == KSP_CG_HERMITIAN || std::is_same_v<Scalar, Real>) return;
    fail(comm_of(ksp), PETSC_ERR_SUP,
         std::string(object(ksp)->type_name) +
             " does not support complex symmetric matrices (-ksp_cg_type symmetric): use "
             "-ksp_type cg");
  });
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

/// PETSc drops the setters in silence unless the type answers them.
void KrylovSolver::answer_cg_methods(KSP ksp, bool answer) {
  const auto method = [&](const char* name, auto function) {
    compose(ksp, name, answer ? +function : nullptr);
  };
  method("KSPCGSetType_C", set_cg_type);
  method("KSPCGSetRadius_C", [](KSP self, PetscReal radius) {
    return guarded([&] { of(self).state_.limits.radius = radius; });
  });
  method("KSPCGSetObjectiveTarget_C", [](KSP self, PetscReal target) {
    return guarded([&] { of(self).state_.limits.objective = target; });
  });
  method("KSPCGGetNormD_C", [](KSP self, PetscReal* norm) {
    return guarded([&] { *norm = of(self).step_norm(self); });
  });
  method("KSPCGGetObjFcn_C", [](KSP self, PetscReal* value) {
    return guarded([&] { *value = of(self).objective(self); });
  });
}

void KrylovSolver::install(KSP ksp, std::unique_ptr<KrylovSolver> solver) {
  declare_norms(ksp);
  answer_cg_methods(ksp, true);
  ksp->data = solver.release();

  ksp->ops->setup = [](KSP self) { return guarded([&] { require_supported_settings(self); }); };
  ksp->ops->solve = [](KSP self) {
    return of(self).guard_solve([&] {
      if (!has_array(self->vec_sol) || !has_array(self->vec_rhs)) return solve_by_vec_calls(self);
      of(self).begin_solve(self);
      OneColumn attempts(self);
      of(self).with_load(self, [&] { run_attempts(self, attempts); });
      of(self).announce_failure(self);
    });
  };
  ksp->ops->matsolve = [](KSP self, Mat b, Mat x) {
    return of(self).guard_solve([&] { ManyColumns(self, b, x).solve(); });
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
    return guarded([&] { of(self).view(self, viewer); });
  };
  ksp->ops->buildsolution = [](KSP self, Vec into, Vec* solution) {
    return guarded([&] { of(self).build_solution(self, into, solution); });
  };
  ksp->ops->buildresidual = [](KSP self, Vec spare, Vec into, Vec* residual) {
    return guarded([&] {
      // A program's own test gets the recurrence's, as from KSPCG. Monitors alone get the truth.
      std::optional<Iterate>& iterate = of(self).state_.iterate;
      if (!iterate || !has_own_test(self) || !iterate->build_residual(*residual = into))
        check(KSPBuildResidualDefault(self, spare, into, residual));
    });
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

PetscErrorCode KrylovSolver::guard_solve(const std::function<void()>& body) {
  const PetscErrorCode code = guarded(body);
  state_.iterate.reset();
  // After an error, exchanges may be half done.
  if (code != PETSC_SUCCESS) system_.reset();
  return code;
}

bool KrylovSolver::offloads(KSP ksp) {
  if (!is_own_solver(ksp)) return false;
  KrylovSolver& self = of(ksp);
  self.tie_to_host_ = self.asked_to_offload_ ? tie_to_host(ksp) : "";
  return self.asked_to_offload_ && self.tie_to_host_.empty();
}

void KrylovSolver::begin_solve(KSP ksp) {
  state_.cause.clear();
  choose_threads(comm_of(ksp));
  const bool wants_device = offloads(ksp);
  if (!system_ || !system_->work.serve(ksp->pc->mat, ksp->vec_sol, kernels_, wants_device))
    system_.emplace(ksp, kernels_, wants_device);
  system_->blocks = 0;
  system_->operators.begin_solve();
  prepare(ksp);
}

void KrylovSolver::prepare(KSP ksp) {
  const Needs needed = needs(ksp, has_pointwise_preconditioner(ksp) && !null_space_of(ksp));
  system_->begin_solve(
      std::max(needed.columns, flexible_cg_columns + TrustRegion::columns) + Iterate::columns,
      needed.largest_block, state_.limits.any());
}

void KrylovSolver::with_load(KSP ksp, const std::function<void()>& body) {
  const SolverSettings settings(ksp);
  MemorySpace& space = system_->work.space();
  const std::array held = {space.hold(ksp->vec_rhs), space.hold(ksp->vec_sol)};
  if (!system_->operators.refuses_load() && !state_.limits.any() && !tests_nothing(ksp))
    system_->operators.dirichlet_rows().impose(ksp, ksp->vec_rhs, ksp->vec_sol);
  body();
}

void KrylovSolver::announce_failure(KSP ksp) const {
  if (!ksp->errorifnotconverged || state_.cause.empty()) return;
  check(PetscFPrintf(comm_of(ksp), PETSC_STDERR, "%s: the solve failed because %s\n",
                     object(ksp)->type_name, state_.cause.c_str()));
}

// With no limits set, a solve spends nothing on these two, and they come from its vectors.
Real KrylovSolver::step_norm(KSP ksp) const {
  Real norm = state_.region ? state_.region->norm() : 0;
  if (!state_.region && ksp->vec_sol) check(VecNorm(ksp->vec_sol, NORM_2, &norm));
  return norm;
}

Real KrylovSolver::objective(KSP ksp) const {
  if (state_.region || !ksp->vec_sol) return state_.region ? state_.region->objective() : 0;
  OwnedVec x;
  OwnedVec slope;
  check(MatCreateVecs(ksp->pc->mat, x.out(), slope.out()));
  check(VecCopy(ksp->vec_sol, x));
  check(KSP_MatMult(ksp, ksp->pc->mat, x, slope));
  check(VecAXPBY(slope, -1, 0.5, ksp->vec_rhs));
  Scalar value = 0;
  check(VecDot(slope, ksp->vec_sol, &value));
  return std::real(value);
}

void KrylovSolver::build_solution(KSP ksp, Vec into, Vec* solution) {
  // Asked for no copy, PETSc's solvers hand out x itself.
  Vec built = into ? into : ksp->vec_sol;
  if (state_.iterate) {
    state_.iterate->build(built);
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
  read_offload(options, asked_to_offload_);
#ifdef PETSC_USE_COMPLEX
  KSPCGType type = KSP_CG_HERMITIAN;
  options.read("-ksp_cg_type", "Only hermitian is supported", {"symmetric", "hermitian"}, type);
  check(set_cg_type(ksp, type));
#endif
}

void KrylovSolver::view(KSP ksp, PetscViewer viewer) {
  if (!is_ascii(viewer)) return;
  view_settings(viewer);
  const std::string last_solve = system_ ? "; last solve: " + system_->description() : "";
  check(PetscViewerASCIIPrintf(viewer, "  kernels: %s%s\n", kernel_choices[kernels_],
                               last_solve.c_str()));
  if (!state_.cause.empty()) print_line(viewer, "the last solve failed because " + state_.cause);
  if (system_ && ksp->pc->mat) view_placement(ksp, viewer);
}

void KrylovSolver::view_placement(KSP ksp, PetscViewer viewer) {
  WorkVectors& work = system_->work;
  if (const Device* device = work.kernels().executor().device()) {
    if (on_any_rank(comm_of(ksp), device->spilled_bytes() > 0))
      print_line(viewer, "some vectors spill into host memory, for want of device memory");
    return;
  }
  view_threads(viewer);
  const std::string& refusal = tie_to_host_.empty() ? work.refusal() : tie_to_host_;
  if (!refusal.empty()) print_line(viewer, "solved on the host, " + refusal);
  view_foreign_device(viewer, ksp->pc->mat);
}

}  // namespace sstepcg
