// What KSPSSTEPCG and KSPPFCG share as PETSc types.
#pragma once

#include <optional>

#include "kernels/operator/placement.hpp"
#include "ksp_sstepcg/methods/solve.hpp"

namespace sstepcg {

class KrylovSolver {
 public:
  virtual ~KrylovSolver() = default;

  /// Makes `solver` the implementation of `ksp`.
  static void install(KSP ksp, std::unique_ptr<KrylovSolver> solver);
  static KrylovSolver& of(KSP ksp) { return *static_cast<KrylovSolver*>(ksp->data); }

  void set_kernels(KSP ksp, SStepCGKernels kernels);
  SStepCGKernels kernels() const { return kernels_; }
  /// Collective. Whether the KSP is ours, has been asked to offload, and could stay on the device.
  static bool offloads(KSP ksp);

  /// What PETSc may ask about, during a solve or after it.
  struct State {
    /// During a solve only.
    std::optional<Iterate> iterate;
    Lanczos lanczos;
    TrustRegion::Limits limits;
    /// The last solve's trust region, if it had limits.
    std::optional<TrustRegion> region;
    /// The cause of the last solve's failure, if one was found.
    std::string cause;
    /// Whether the last solve's guess met the tolerance.
    bool took_no_step = false;
  };
  State& state() { return state_; }
  System& system() { return *system_; }

  /// Collective. Lets the preconditioner change, and then prepares.
  void begin_solve(KSP ksp);
  /// Collective. Readies the system for an attempt with the KSP's present operators, and frees
  /// every column.
  void prepare(KSP ksp);
  /// Collective. Checks the KSP's right-hand side, gives its guess the values of the Dirichlet
  /// rows, and calls body(). The KSP's settings are then restored.
  void with_load(KSP ksp, const std::function<void()>& body);
  /// Collective. If the KSP is to raise an error, prints the cause, for which PETSc's has no room.
  void announce_failure(KSP ksp) const;
  /// Takes steps until the solve ends or pauses.
  virtual Handover run(KSP ksp, const Solve& solve, Handover from) = 0;

 protected:
  struct Needs {
    int columns;
    int largest_block;
  };

  virtual Needs needs(KSP ksp, bool pointwise_preconditioner) const = 0;
  virtual void read_options(KSP /*ksp*/, Options& /*options*/) {}
  virtual void view_settings(PetscViewer /*viewer*/) const {}

 private:
  static void answer_cg_methods(KSP ksp, bool answer);
  PetscErrorCode guard_solve(const std::function<void()>& body);
  Real step_norm(KSP ksp) const;
  Real objective(KSP ksp) const;
  void read_all_options(KSP ksp, OptionItems items);
  void view(KSP ksp, PetscViewer viewer);
  void view_placement(KSP ksp, PetscViewer viewer);
  void build_solution(KSP ksp, Vec into, Vec* solution);
  std::vector<Real> eigenvalues() const {
    return state_.lanczos.ritz_values(state_.lanczos.steps());
  }

  SStepCGKernels kernels_ = SSTEPCG_KERNELS_FUSED;
  PetscBool asked_to_offload_ = offloads_by_default();
  /// Why the last solve did not try to.
  std::string tie_to_host_;
  std::optional<System> system_;
  State state_;
};

PetscErrorCode create_sstepcg(KSP ksp);
PetscErrorCode create_pfcg(KSP ksp);

}  // namespace sstepcg
