// The one controller of the adaptation, and the only code that changes a plan. It counts the work
// and the digits under each plan, and never sees a matrix. offers.cpp has its questions, and
// controller.cpp what it does.
//
// Every rank gives it the same counts, and so gets the same answers.
#pragma once

#include "pc_amgjacobi/adaptation/account.hpp"
#include "pc_amgjacobi/adaptation/lag.hpp"
#include "pc_amgjacobi/adaptation/ledger.hpp"
#include "pc_amgjacobi/adaptation/plant.hpp"

namespace sstepcg {

struct Action {
  enum Kind { look, make, keep, go_back };
  Kind kind;
  Move move;
};

/// A `pace` is that of the attempt under way, and has no steps between solves.
class Controller {
 public:
  explicit Controller(Plant& plant) : plant_(&plant) {}

  /// The plant has been set up for a new pattern, on which nothing that was learned holds.
  void start(Real work);
  /// Has the plant take new values. Returns false if they are on a new pattern.
  bool take_new_values(bool may_lag);

  std::optional<Action> next(const ConvergenceRate& pace) const {
    return next(plant_->prices(), pace);
  }
  /// Returns whether the plan has changed.
  bool carry_out(Action action, const ConvergenceRate& pace);
  /// Makes a move that is needed whatever it costs, and so is not put on trial. Returns whether it
  /// was made.
  bool demand(Move move, const ConvergenceRate& pace, const std::string& reason);
  /// Sets up anew, since a cheap plan's answer is in doubt.
  void distrust(const ConvergenceRate& pace);
  /// After a solve has broken down. Returns whether the plan has become the ordinary cycle.
  bool fall_back(const ConvergenceRate& pace);

  /// An attempt that the next one continues.
  void end_attempt(const ConvergenceRate& pace) { count(plant_->prices(), pace); }
  void end_solve(const ConvergenceRate& pace, Ending ending);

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

  /// What this job has shown of a move and of its plan.
  struct Experience {
    /// Added to the price, so that a move which came to nothing is not soon tried again.
    Real penalty = 0;
    /// As measured when the plan was last left.
    std::optional<Real> steps_per_digit;
  };

  /// Of the aggregates in use.
  struct Age {
    /// Whether they were made for the present values, and if not, whether those have drifted.
    bool is_fresh = true;
    bool has_drifted = false;
  };

  /// What is needed to tell when the remedies in use no longer pay.
  struct Remedies {
    Rate rate_without;
    Real cost = 0;
    /// The job's work when they were made.
    Real made_at = 0;
  };

  std::optional<Action> next(const Prices& prices, const ConvergenceRate& pace) const;
  std::optional<Outlook> outlook(const Prices& prices, const ConvergenceRate& pace) const;
  std::optional<Action> check_trial(const Outlook& now, const ConvergenceRate& pace) const;
  Offer offer(Move move, const Prices& prices, const Outlook& now,
              const ConvergenceRate& pace) const;
  Real fresh_steps_per_digit(const Prices& prices) const;
  Renewal renewal_for(const NewValues& values, const Prices& prices) const;
  bool keeps_exact_rows(const Prices& prices) const;
  std::string reason_for_move(const Prices& prices, const ConvergenceRate& pace) const;

  void count(const Prices& prices, const ConvergenceRate& pace);
  void catch_up(const Prices& before, const ConvergenceRate& pace, const std::string& reason);
  void set_up_anew(Levels levels, const Prices& before, const ConvergenceRate& pace,
                   const std::string& reason);
  void renew_exact_rows(const Prices& before, bool pays);
  void record(Move move, const Prices& before, const ConvergenceRate& pace,
              const std::string& reason);
  void note_failure(Move move, const Prices& prices, const ConvergenceRate& pace,
                    const std::string& cause);
  void keep();
  void go_back(const ConvergenceRate& pace);
  void drop_remedies(const std::string& reason, bool for_good);
  void close_trial(Fate fate, const std::string& cause = {});
  void penalise(Move move, Real waste);
  void begin_plan();

  Plant* plant_;
  Account account_;
  Ledger ledger_;
  Lag lag_;
  std::optional<Trial> trial_;
  ByMove<Experience> experience_;
  Age age_;
  Remedies remedies_;
  /// On the present values, by moves that were undone.
  Real waste_ = 0;
  /// The job's work when levels last replaced the diagonal, or infinity if that was too slow.
  Real work_at_levels_ = 0;
  /// Whether the last solve met its tolerance, so that its steps say how good the plan is.
  bool is_measured_ = false;
  /// Whether a remedy has failed on the present values.
  bool is_frozen_ = false;
  /// Whether new aggregates were once no better than the old ones.
  bool is_hard_when_fresh_ = false;
  bool may_lag_ = false;
};

}  // namespace sstepcg
