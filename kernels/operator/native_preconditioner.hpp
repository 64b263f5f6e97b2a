// What a preconditioner built on these kernels offers to our solvers, beyond PCApply.
#pragma once

#include "include/sstepcg.h"
#include "kernels/distributed/pipeline.hpp"
#include "kernels/operator/convergence_rate.hpp"
#include "kernels/operator/operator.hpp"

namespace sstepcg {

inline bool is_own_solver(KSP ksp) { return has_type(ksp, {KSPSSTEPCG, KSPPFCG}); }

/// Whether the test's norm depends on the preconditioner.
inline bool has_preconditioned_norm(KSP ksp) {
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL;
}

/// An answer that has met the test in a preconditioned norm, in measures that the preconditioner
/// cannot distort. x is measured in the norm of which the test's is an estimate.
struct Answer {
  /// ‖b − Ax‖ / ‖b‖
  Real residual;
  /// The tested norm, and its tolerance, over that of x.
  Real estimate;
  Real tolerance;
};

/// What it hands out is valid until its generation changes.
class NativePreconditioner {
 public:
  /// Null unless the PC is such, and set up.
  static NativePreconditioner* of(PC pc) {
    const auto find = composed<Finder>(pc, finder_name);
    return find ? find(pc) : nullptr;
  }
  /// Whether the PC is such under any name, set up or not.
  static bool is_behind(PC pc) { return composed<Finder>(pc, finder_name) != nullptr; }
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
  /// Whether it is a factor of the KSP's matrix, so that one step should solve the system.
  virtual bool is_exact() const = 0;
  /// Whether its plan is cheaper than a new set-up's, so that this KSP must confirm its answer.
  virtual bool is_cheap(KSP ksp) const = 0;
  /// Whether such a plan may have hidden an error from the test.
  virtual bool doubts(KSP ksp, const Answer& answer) = 0;
  /// Collective. Sets up anew, with every level.
  virtual void make_full_plan(const ConvergenceRate& pace) = 0;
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

  /// Whether it works on that side of the bus, and each rank on its own rows of the matrix. Only
  /// then does the operator have an order, which is that of the vectors below.
  virtual bool shares_vectors(bool on_host) const = 0;

  /// Queues x = B·b. Its last steps may be left in the queue.
  virtual void apply(Pipeline& queue, const Scalar* b, Scalar* x) = 0;

  /// While it lives, our solver holds parts of the plan, so PCApply() must not change that. PETSc's
  /// test and a program's monitors call it too.
  class Hold {
   public:
    explicit Hold(PC pc) : held_(of(pc)) {
      if (held_) ++held_->holds_;
    }
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold() {
      if (held_) --held_->holds_;
    }

   private:
    NativePreconditioner* held_;
  };

 protected:
  ~NativePreconditioner() = default;
  bool is_held() const { return holds_ > 0; }

 private:
  int holds_ = 0;
};

}  // namespace sstepcg
