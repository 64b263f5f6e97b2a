// The plan in use and the one before it, what their parts cost, and the making of a move.
#pragma once

#include "pc_amgjacobi/adaptation/exact_rows.hpp"
#include "pc_amgjacobi/adaptation/plant.hpp"
#include "pc_amgjacobi/adaptation/slow_error.hpp"
#include "pc_amgjacobi/adaptation/solve_sum.hpp"
#include "pc_amgjacobi/multigrid.hpp"

namespace sstepcg {

/// The work of an entry of a dense block, which has no index of its own.
constexpr Real entry_in_a_block = 0.6;

/// A plan, and the parts that carry it out.
struct BuiltPlan {
  Plan plan;
  /// Plans that differ only on the finest level share it.
  std::shared_ptr<Multigrid> multigrid;
  /// If the plan has an exact solve.
  std::shared_ptr<ExactRows> exact_rows = nullptr;
  /// Empty until it has been looked at, on the present values.
  std::optional<SlowError> slow_error = {};

  /// Whether it may resolve a mode less well than a new set-up's levels would.
  bool is_cheap() const {
    if (plan.smoother.is_diagonal_alone) return !multigrid->is_dominant();
    return plan.has_levels() && multigrid->is_refreshed() && multigrid->hierarchy().levels() > 1;
  }
};

/// Every call that changes it is collective. If one throws a MoveFailure, the plan is as it was.
class Plans {
 public:
  /// Sets up the first plan. It may throw BadDiagonal.
  Plans(PC pc, const Request& request, const AmgSettings& settings, Levels levels);

  const BuiltPlan& current() const { return current_; }
  const Plan& plan() const { return current_.plan; }
  Multigrid& multigrid() const { return *current_.multigrid; }
  /// Whether the levels were left out because they could not help.
  bool has_vast_near_null_space() const { return has_vast_near_null_space_; }
  /// Whether the couplings have the signs of edge elements, and no gradient was given.
  bool may_have_edges() const { return may_have_edges_; }
  bool has_previous() const { return previous_.multigrid != nullptr; }

  Prices prices() const;
  /// The work of the set-up and of new values, apart from any exact rows.
  Real work_of_set_up() const;
  Real work_of_new_values() const;
  /// The part of that which makes the coarse matrices.
  Real work_of_coarse_matrices() const;
  Real work_of_product() const;
  /// Of making the exact rows again for new values.
  Real work_of_renewal() const;
  /// Of a set-up with levels, and of a Krylov step with their ordinary cycle.
  Real work_of_levels() const;
  Real work_of_step() const;
  Real work_of_diagonal_step() const;
  /// Of reading the slow error, or 0 if it has been read.
  Real work_of_look() const { return current_.slow_error ? 0 : work_of_slow_error(); }
  Price price_of(ExactSolve solve) const;

  // See Plant.
  bool look_at(Move move);
  bool make(Move move);
  void keep();
  void go_back();
  bool refresh(const RenewalChoice& choose);
  /// Frees what was gathered or kept for a move that was then not made.
  void forget_analysis() { analysed_ = outdated_factor_ = nullptr; }

 private:
  /// What looks have found. An empty entry has not been looked at.
  struct Findings {
    std::optional<FactorSize> patch;
    std::optional<FactorSize> factor;
    /// Of the factor, before an analysis is bought.
    std::optional<FactorSize> estimate;
    ByMove<bool> has_failed;
  };

  Real work_of_cycle() const;
  Real work_of_step_with(ExactSolve solve, const FactorSize& size) const;
  Real work_of_slow_error() const;
  const SlowError& slow_error();
  std::shared_ptr<ExactRows> analyse(const ExactSolve& solve);
  std::shared_ptr<Multigrid> set_up(const AmgSettings& settings, Levels levels,
                                    const SlowModes* modes = nullptr) const;
  Proposal propose(Move move) const;
  BuiltPlan build(const SetUp& order);
  /// On the present multigrid.
  BuiltPlan build(const Plan& plan);
  void adopt(BuiltPlan built);
  /// Returns false if the multigrid's first plan is a factor that cannot be made, or is too large.
  bool adopt_first_plan();

  PC pc_;
  const Request* request_;
  BuiltPlan current_;
  BuiltPlan previous_;
  Findings findings_;
  bool may_have_edges_ = false;
  bool has_vast_near_null_space_ = false;
  /// From the last look, for the solve that it priced.
  std::shared_ptr<ExactRows> analysed_;
  ExactSolve analysed_for_;
  /// A whole factor of earlier values, whose analysis serves the next.
  std::shared_ptr<ExactRows> outdated_factor_;
};

}  // namespace sstepcg
