// The state behind PCAMGJACOBI. It sets up, lets the controller act at the moments when a change is
// allowed, and fails in PETSc's way.
//
// The operator may change in PCSetUp(), between the attempts of our own solvers, and before a solve
// that follows one which met its tolerance. A solve that tests nothing or stops at its step limit
// is part of another solver's operator, which must stay fixed.
#pragma once

#include "kernels/operator/native_preconditioner.hpp"
#include "pc_amgjacobi/adaptation/controller.hpp"
#include "pc_amgjacobi/adaptation/doubt.hpp"
#include "pc_amgjacobi/adaptation/plans.hpp"

namespace sstepcg {

/// Every call that changes it is collective.
class Preconditioner final : public NativePreconditioner, private Plant {
 public:
  explicit Preconditioner(PC pc) : pc_(pc), controller_(*this) {}

  Request request;

  bool is_set_up() const { return plans_.has_value(); }
  void set_up();
  /// The next set-up starts afresh.
  void discard() {
    plans_.reset();
    pages_.release();
  }
  /// The same, but the plan serves until then.
  void outdate() { is_outdated_ = true; }

  /// For PCPreSolve(): brings the set-up and its verdict up to date.
  void prepare_solve(KSP ksp);
  /// A solve by another KSP that nobody measures.
  void count_fixed_solve(Index steps);
  /// While it is set, the result of an application is infinite, which is how a PC fails a solve.
  void set_failing(bool is_failing) { is_failing_ = is_failing; }
  void apply(Vec b, Vec x);
  void apply(Mat b, Mat x);
  void apply_adjoint(Vec b, Vec x);

  // The finest comes first.
  std::vector<OwnedMat> prolongators() const;
  std::vector<OwnedMat> coarse_operators() const;
  void view(PetscViewer viewer) const;
  const Account& account() const { return controller_.account(); }
  /// Once it is set up.
  const Plan& plan() const { return plans_->plan(); }

  void begin_solve(KSP ksp) override;
  bool wants_review(KSP ksp, const ConvergenceRate& pace) const override;
  bool review(const ConvergenceRate& pace) override;
  bool can_fall_back(KSP ksp) const override;
  bool is_on_trial() const { return plans_ && plans_->has_previous(); }
  bool fall_back(const ConvergenceRate& pace) override;
  bool is_exact() const override;
  bool is_cheap(KSP ksp) const override;
  bool doubts(KSP ksp, const Answer& answer) override;
  void make_full_plan(const ConvergenceRate& pace) override;
  void end_solve(KSP ksp, const ConvergenceRate& pace) override;
  long generation() const override { return generation_; }

  bool refuses_load(KSP ksp) override;
  Operator& matrix() override { return multigrid().matrix(); }
  Vec signs() const override { return multigrid().signs(); }
  bool shares_vectors(bool on_host) const override {
    return multigrid().space().kernels().on_host() == on_host &&
           !multigrid().arrangement().embedding();
  }
  void apply(Pipeline& queue, const Scalar* b, Scalar* x) override {
    multigrid().cycle().apply(queue, b, x);
  }

 private:
  Multigrid& multigrid() const { return plans_->multigrid(); }
  bool was_built_from(Mat matrix) const { return multigrid().matrix().is_of(matrix); }
  bool may_adapt(KSP ksp) const;
  void serve(KSP ksp);
  /// Runs work that sets up. If that fails, no plan is left.
  void read_matrix(const std::function<void()>& work);
  void build();
  void warn_of_lost_gradient();

  /// Those of the moves that the calling KSP allows.
  Prices prices() const override;
  bool look_at(Move move) override { return plans_->look_at(move); }
  bool make(Move move) override;
  void keep() override { plans_->keep(); }
  void go_back() override;
  bool refresh(const RenewalChoice& choose) override;
  void set_up(Levels levels) override;

  /// Makes the coarse matrices or levels that were spared, unless the calling KSP can do without
  /// them.
  void leave_bets(bool can_restart);
  void report_failure(const BadDiagonal& bad, bool as_error);

  PC pc_;
  /// For new values, which come again and again.
  PageCache pages_;
  std::optional<Plans> plans_;
  Controller controller_;
  Doubt doubt_;
  long generation_ = 0;
  bool is_outdated_ = false;
  bool is_failing_ = false;
  bool has_warned_ = false;
  /// The highest step limit at which a solve on these values has stopped.
  Index fixed_steps_ = 0;
  /// Who made the last solve. A Krylov method with a tolerance can do with a weak preconditioner
  /// that has a bound. Our own can also confirm an answer, and change the plan in mid-solve.
  enum class User { other, krylov_method, own_solver };
  User user_ = User::other;
  /// Whether there was no room for the levels that such a user needs, on these values.
  bool lacks_levels_ = false;
  /// Why the last set-up or solve failed, if it did.
  std::string failure_;
};

}  // namespace sstepcg
