// The one controller of the adaptation. It keeps count of the work and the digits under each plan,
// turns those counts into offers, and says what to do next. It never sees a matrix.
//
// Every rank gives it the same counts, and so gets the same answers.
#pragma once

#include "pc_amgjacobi/adaptation/account.hpp"
#include "pc_amgjacobi/adaptation/lag.hpp"
#include "pc_amgjacobi/adaptation/moves.hpp"

namespace sstepcg {

struct Prices {
  /// The work of a step under the present plan.
  Real work_per_step = 0;
  /// Whether the plan has a patch, a factor or learned candidates.
  bool has_remedy = false;
  /// False if the coarse levels were never made.
  bool has_levels = true;
  /// Whether Pmat is the system's matrix, so that its factor would solve the system.
  bool factor_is_exact = true;
  ByMove<Price> of;
};

struct Action {
  enum Kind { look, make, keep, go_back };
  Kind kind;
  Move move;
};

class Controller {
 public:
  /// What to do during a solve at this pace, or between solves if it has taken no step.
  std::optional<Action> next(const Prices& prices, const ConvergenceRate& pace) const;

  /// What to make again for new values. `products` is the work of new coarse matrices, which may be
  /// spared only if `may_lag`.
  Renewal renewal_for(const NewValues& values, const Prices& prices, Real products,
                      bool may_lag) const;
  /// Whether the patch or the factor in use should be made again for new values.
  bool keeps_exact_rows(Real renewal, const Prices& prices) const;
  bool has_trial() const { return trial_.has_value(); }
  /// Whether the last move is known to have done harm, and has yet to be undone.
  bool must_go_back() const { return trial_ && trial_->has_failed; }

  // Each of these reports something that was done.

  void spend(Real work) { account_.work += work; }
  /// A set-up for a new pattern, after which nothing that was learned holds.
  void start(Real work);
  /// `work` is that of the finest level. The last two are as for renewal_for().
  void take_new_values(const NewValues& values, Renewal renewal, Real work, Real products = 0,
                       bool may_lag = false);
  /// The coarse matrices that were spared have been made after all. Without a reason, it is
  /// because next() said so.
  void catch_up(const Prices& before, const ConvergenceRate& pace, std::string reason);
  /// A whole set-up on the same pattern. Without a reason, it is because new ones were expected to
  /// pay.
  void start_anew(const Prices& before, bool has_levels, std::string reason = {});
  /// A cheap plan's answer was doubted, and the full plan has been set up.
  void distrust(const Prices& before, const ConvergenceRate& pace);
  /// An attempt that the next one continues.
  void end_attempt(const Prices& prices, const ConvergenceRate& pace);
  void end_solve(const Prices& prices, const ConvergenceRate& pace, Ending ending);
  void look_at(Move move, Real work, bool is_fruitless);
  /// `before` are the prices before the move, and `pace` is that of the attempt which it ends.
  void make(Move move, const Prices& before, const ConvergenceRate& pace, std::string reason = {});
  void fail(Move move, const Prices& prices, const ConvergenceRate& pace, const std::string& cause);
  void keep();
  void go_back(const Prices& prices, const ConvergenceRate& pace);
  /// All remedies were dropped. With `for_good`, none is tried again on these values.
  void drop_remedies(const std::string& reason, bool for_good);

  const Account& account() const { return account_; }

 private:
  /// The last move, until it has been checked.
  struct Trial {
    Move move;
    Rate before;
    /// The steps that it takes to compare the two plans.
    Real steps;
    /// The work of the move itself.
    Real entry;
    /// Whether only a whole solve can show that it helped.
    bool needs_solve;
    SolveSum since = {};
    bool has_failed = false;
  };

  /// What earlier moves of one kind have shown.
  struct Experience {
    /// Added to the price, so that a move which came to nothing is not soon tried again.
    Real penalty = 0;
    /// As measured, if the move was undone.
    std::optional<Real> steps_per_digit;
  };

  std::optional<Outlook> outlook(const Prices& prices, const ConvergenceRate& pace) const;
  std::optional<Action> check_trial(const Outlook& now, const ConvergenceRate& pace) const;
  Offer offer(Move move, const Prices& prices, const Outlook& now,
              const ConvergenceRate& pace) const;
  Real fresh_steps_per_digit(const Prices& prices) const;
  std::string reason_for_move(const Prices& prices, const ConvergenceRate& pace) const;
  void close_trial(Fate fate, const std::string& cause = {});
  void penalise(Move move, Real waste);
  void forget_rates();

  Account account_;
  std::optional<Trial> trial_;
  ByMove<Experience> experience_;
  /// On the present values, by moves that were undone.
  Real waste_ = 0;

  // Solves under the present plan: all, on the values for which it was made, on later values that
  // did not lag, on the present values, and on the last values that had any.
  SolveSum whole_plan_;
  SolveSum fresh_;
  SolveSum stale_;
  SolveSum present_;
  SolveSum recent_;
  /// The digits of the last solve, and of all solves on the present values and on those before.
  Real digits_of_solve_ = 0;
  Real digits_of_values_ = 0;
  Real digits_of_last_values_ = 0;
  /// Whether the last solve met its tolerance, so that its steps say how good the plan is.
  bool is_measured_ = false;
  bool is_frozen_ = false;

  bool plan_is_fresh_ = true;
  bool aggregates_are_fresh_ = true;
  bool has_drifted_ = false;
  /// Whether new aggregates were once no better than the old ones.
  bool is_hard_when_fresh_ = false;

  bool may_lag_ = false;
  /// Of the Galerkin products under the present plan.
  Real work_of_products_ = 0;
  Lag lag_;
  /// The job's work when levels last replaced the diagonal, or infinity if that was too slow.
  Real work_at_levels_ = 0;

  /// The rate without the remedies in use, their cost, and the job's work when they were made.
  Rate without_remedies_;
  Real work_of_remedies_ = 0;
  Real work_at_remedies_ = 0;
};

}  // namespace sstepcg
