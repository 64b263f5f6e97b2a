// What the multigrid does about a solve that converges slowly. It tries the cheapest remedy first,
// and none that the steps still to come would not repay. It counts work and reads no clock, so runs
// repeat.
#pragma once

#include "kernels/parallel/native_preconditioner.hpp"
#include "pc_amgjacobi/adaptation/slow_modes.hpp"

namespace sstepcg {

/// Every call that takes a Patient is collective, and its answer is the same on every rank.
class Remedies {
 public:
  struct Patient {
    MemorySpace& space;
    const Hierarchy& hierarchy;
    Cycle& cycle;
    /// It is dear, so it is called only if there is a need.
    std::function<Level()> finest;
  };

  /// A solve that has ended. Its slowness counts towards a remedy for the next.
  void record(const Pace& solve);
  /// Between solves, or within one, given its pace since the multigrid last changed. Returns
  /// whether it has changed the cycle, or wants new levels.
  bool review(const Patient& patient, const Pace& pace, const Condition& condition);

  /// Drops the coarse levels if they can buy nothing, and returns whether it did.
  bool try_diagonal(const Patient& patient);

  bool has_tried_diagonal() const { return has_tried_diagonal_; }
  bool wants_new_levels() const { return wants_new_levels_; }
  /// Collective. Gives a set-up what has been learned.
  void advise(MPI_Comm comm, AmgSettings& settings, Candidates& candidates, int node_size);
  /// Factors the same kind of rows again, for new values or new levels.
  void restore(const Patient& patient);

  std::vector<std::string> report(const Cycle& cycle) const;

 private:
  enum Rows { no_rows, stiff_rows, all_rows };

  Real foresee(const Pace& pace, const Condition& condition);
  /// Unless it is sure of the steps, it tries only what is cheap.
  bool treat(const Patient& patient, Real steps_left, bool is_sure);
  bool factor(const Patient& patient, Rows rows, Real most_steps);

  Real next_review_ = 0;
  // At the last review.
  Real digits_before_ = 0;
  Real steps_for_a_digit_ = HUGE_VAL;
  /// Of the solves that have ended, and at how many of them to look again.
  Real slow_steps_ = 0;
  Real next_look_ = 0;
  /// In steps, by Rows. Infinite where there are no such rows, or their factor failed or is too
  /// large.
  std::array<Real, 3> factor_cost_{};
  Rows factored_ = no_rows;
  bool smooths_ = false;
  bool has_tried_diagonal_ = false;
  SlowModes modes_;
  int learned_ = 0;
  bool wants_new_levels_ = false;
};

}  // namespace sstepcg
