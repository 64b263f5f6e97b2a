// The solves under the present plan, summed over the spans on which a move may be judged.
#pragma once

#include <utility>

#include "pc_amgjacobi/adaptation/solve_sum.hpp"

namespace sstepcg {

class Ledger {
 public:
  /// All of them. Those on the values for which the plan was made, and on later values under coarse
  /// matrices that did not lag. Those on the present values, and on the last that had any.
  SolveSum all, fresh, stale, present, recent;
  /// Of the Galerkin products.
  Real work_of_products = 0;

  /// The digits that the last solve gained, and all solves on the present values.
  Real digits_of_solve() const { return digits_of_solve_; }
  Real digits_of_values() const { return std::max(digits_of_values_, digits_of_solve_); }
  /// New values are expected to serve as many solves as the last ones did.
  Real digits_ahead() const {
    return std::max(digits_of_solve_, digits_of_last_values_ - digits_of_values_);
  }

  void add_attempt(const ConvergenceRate& pace) { digits_of_values_ += std::max(pace.digits, 0.0); }

  /// For the last attempt of a solve that has met its tolerance.
  void add_solve(const ConvergenceRate& pace, bool lags) {
    digits_of_solve_ = std::max({pace.digits, pace.digits_of_solve, 0.1});
    digits_of_values_ = digits_of_values();
    if (!lags) (is_plan_fresh_ ? fresh : stale).add(pace);
    all.add(pace);
    // Short solves are pooled until they give a rate.
    if (present.steps == 0 && recent.steps_per_digit()) recent = {};
    present.add(pace);
    recent.add(pace);
  }

  void begin_values() {
    if (digits_of_values_ > 0) digits_of_last_values_ = std::exchange(digits_of_values_, 0);
    present = {};
    is_plan_fresh_ = false;
  }

  void begin_plan() {
    all = fresh = stale = present = recent = {};
    work_of_products = 0;
    is_plan_fresh_ = true;
  }

 private:
  Real digits_of_solve_ = 0;
  Real digits_of_values_ = 0;
  Real digits_of_last_values_ = 0;
  bool is_plan_fresh_ = true;
};

}  // namespace sstepcg
