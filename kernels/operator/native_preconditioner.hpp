// What a preconditioner built on these kernels offers to our solvers, beyond PCApply.
#pragma once

#include "include/sstepcg.h"
#include "kernels/distributed/pipeline.hpp"
#include "kernels/operator/convergence_rate.hpp"
#include "kernels/operator/operator.hpp"

namespace sstepcg {

inline bool is_own_solver(KSP ksp) { return has_type(ksp, {KSPSSTEPCG, KSPPFCG}); }

/// What it hands out is valid until its generation changes.
class NativePreconditioner {
 public:
  /// Null unless the PC is such, and set up.
  static NativePreconditioner* of(PC pc) {
    const auto find = composed<Finder>(pc, finder_name);
    return find ? find(pc) : nullptr;
  }
  using Finder = NativePreconditioner*(PC);
  static constexpr const char* finder_name = "SStepCGNativePreconditioner_C";

  /// Collective. Lets it change its plan for the KSP's next solve.
  virtual void begin_solve(KSP ksp) = 0;
  /// Whether the attempt should pause for review(). It only counts, and changes nothing.
  virtual bool wants_review(KSP ksp, const ConvergenceRate& pace) const = 0;
  /// Collective. Returns whether it has changed, in which case the solver starts a new attempt.
  virtual bool review(const ConvergenceRate& pace) = 0;
  /// Whether it is not the ordinary cycle on the present values, which may succeed where it breaks
  /// down.
  virtual bool can_fall_back(KSP ksp) const = 0;
  /// Collective. Returns whether it has become the ordinary cycle.
  virtual bool fall_back(const ConvergenceRate& pace) = 0;
  /// For each right-hand side, with the KSP's reason set, and the pace of the last attempt.
  virtual void end_solve(KSP ksp, const ConvergenceRate& pace) = 0;
  /// Changes whenever the preconditioner does.
  virtual long generation() const = 0;

  /// Collective. If an empty row has a load, fails the KSP's solve and returns true.
  virtual bool refuses_load(KSP ksp) = 0;
  /// The matrix that it was built from, with its Dirichlet rows.
  virtual Operator& matrix() = 0;
  /// In the user's order: ±1 for each row if the matrix has parts of both signs, and otherwise
  /// null.
  virtual Vec signs() const = 0;

  /// Whether it works in these kernels' memory, and each rank on its own rows of the matrix. Only
  /// then does the operator have an order, which is that of the vectors below.
  virtual bool shares_vectors_with(const Backend& kernels) const = 0;

  /// Queues x = B·b. Its last steps may be left in the queue.
  virtual void apply(Pipeline& queue, const Scalar* b, Scalar* x) = 0;

  /// Set while our solver calls PCApply, which must not then change the operator.
  bool is_applied_by_own_solver = false;

 protected:
  ~NativePreconditioner() = default;
};

}  // namespace sstepcg
