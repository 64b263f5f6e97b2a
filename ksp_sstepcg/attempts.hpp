// A solve is a loop of attempts. An attempt runs with one preconditioner and one copy of the
// matrix. When either changes, the next attempt starts from the best x as a new solve would, and
// keeps only the count of steps and the user's target.
#pragma once

#include "ksp_sstepcg/krylov_solver.hpp"

namespace sstepcg {

/// The attempts of one solve, for one right-hand side or for many. Every call is collective.
class Attempts {
 public:
  virtual void start() = 0;
  /// Takes steps until the solve is over, or until it is interrupted. After a review that has
  /// changed nothing, it is called again and goes on in the same Krylov space.
  virtual std::optional<Interruption> advance() = 0;
  /// The convergence rate of the attempt that was interrupted.
  virtual ConvergenceRate pace() const = 0;
  /// Leaves in x all that the next attempt needs.
  virtual void suspend() = 0;

 protected:
  ~Attempts() = default;
};

/// The loop. The system must have been prepared.
void run_attempts(KSP ksp, Attempts& attempts);

/// For the right-hand side and the solution that the KSP holds.
class OneColumn final : public Attempts {
 public:
  explicit OneColumn(KSP ksp, const Progress& progress = {});

  void start() override;
  /// In place of start(), takes over an attempt that is under way. `fill` writes its vectors.
  void take_over(Lanczos lanczos, Forecast forecast, Real norm,
                 const std::function<Handover(Iterate&)>& fill);
  std::optional<Interruption> advance() override;
  ConvergenceRate pace() const override { return stop_->pace(); }
  void suspend() override;

  const Progress& progress() const { return progress_; }

 private:
  Solve solve();
  void keep_start();
  bool has_broken_down() const;

  KSP ksp_;
  KrylovSolver* solver_;
  Progress progress_;
  std::optional<Stopping> stop_;
  Handover handover_;
  /// Blocks cannot follow a trust region, and do not pay for a column that is nearly done.
  bool takes_single_steps_ = false;
  /// The x from which the attempt started, if the preconditioner can fall back on another plan.
  Scalar* start_ = nullptr;
};

/// Collective. Restates the user's target for a solve that goes on with another preconditioner,
/// whose norm may be of a quite different size. `residual` is that of the KSP's x.
void restate_target(KSP ksp, System& system, Scalar* residual, Progress& progress);

}  // namespace sstepcg
