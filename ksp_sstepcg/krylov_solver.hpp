// What KSPSSTEPCG and KSPPFCG share as PETSc types.
#pragma once

#include <optional>

#include "kernels/petsc/options.hpp"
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

  /// Collective. Readies the system for solves with the KSP's present operators.
  System& prepare(KSP ksp);
  /// Collective. Calls body() with a guess that has the values of the held rows.
  void with_held_rows(KSP ksp, const std::function<void()>& body);
  /// Unless it recovers from an interruption, it returns it.
  std::optional<Interruption> solve_prepared(KSP ksp, bool recovers);
  /// Collective. Frees every column.
  void recover(KSP ksp, Interruption interruption);
  /// Whether several right-hand sides may take their steps together.
  bool may_share_steps() const { return !limits_.any(); }

 protected:
  struct Needs {
    int columns;
    int largest_block;
  };

  virtual Needs needs(KSP ksp, bool pointwise_preconditioner) const = 0;
  virtual void run(KSP ksp, const Solve& solve) = 0;
  virtual void read_options(KSP /*ksp*/, Options& /*options*/) {}
  virtual void view_settings(PetscViewer /*viewer*/) const {}

 private:
  static void answer_cg_methods(KSP ksp, bool answer);
  PetscErrorCode guard_solve(const std::function<void()>& body);
  Real step_norm(KSP ksp) const;
  Real objective(KSP ksp) const;
  void read_all_options(KSP ksp, OptionItems items);
  void view(KSP ksp, PetscViewer viewer);
  void build_solution(KSP ksp, Vec into, Vec* solution);
  std::vector<Real> eigenvalues() const { return lanczos_.ritz_values(lanczos_.steps()); }

  SStepCGKernels kernels_ = SSTEPCG_KERNELS_FUSED;
  std::optional<System> system_;
  /// During a solve only.
  std::optional<Iterate> iterate_;
  Lanczos lanczos_;
  TrustRegion::Limits limits_;
  /// That of the last solve, if it had limits.
  std::optional<TrustRegion> region_;
};

PetscErrorCode create_sstepcg(KSP ksp);
PetscErrorCode create_pfcg(KSP ksp);

}  // namespace sstepcg
