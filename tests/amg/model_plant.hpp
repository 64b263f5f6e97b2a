// A multigrid with no matrix: each plan is a few numbers. The controller sees only its prices.
#pragma once

#include "pc_amgjacobi/adaptation/controller.hpp"

namespace sstepcg::testing {

/// The unit of work is a step of the ordinary cycle.
class ModelPlant final : public Plant {
 public:
  struct Model {
    /// Infinite if there is no such plan.
    Real entry = HUGE_VAL;
    Real work_per_step = 1;
    /// The work of finding out whether there is, which the first look takes.
    Real look = 0;
    /// The controller is told the entry times this.
    Real misprice = 1;
  };
  static constexpr Real set_up_work = 18;
  static constexpr Real finest_level_work = 2;
  static constexpr Real coarse_matrices_work = 6;

  ByMove<Model> models;
  bool factor_is_exact = true;
  /// What the next new values will show.
  NewValues values;
  /// The true work so far, without the steps.
  Real work = set_up_work;

  /// Names the plan in use.
  Move plan() const { return now_.exact_or_diagonal.value_or(now_.levels); }
  Real work_per_step() const { return models[plan()].work_per_step; }
  bool lags() const { return lags_; }
  /// The new values since the aggregates were made.
  int age() const { return now_.age; }

  Prices prices() const override {
    Prices prices;
    prices.plan = now_.exact_or_diagonal.value_or(Move::levels);
    prices.work_per_step = work_per_step();
    prices.has_remedy = plan() != Move::levels;
    prices.factor_is_exact = factor_is_exact;
    prices.finest_level = finest_level_work;
    prices.coarse_matrices = coarse_matrices_work;
    const bool has_exact_rows = plan() == Move::patch || plan() == Move::factor;
    prices.exact_rows = has_exact_rows ? models[plan()].entry * models[plan()].misprice : 0;
    const Real step_of_levels = models[now_.levels].work_per_step;
    for (const Move move : {Move::patch, Move::diagonal, Move::candidates, Move::factor}) {
      const Model& model = models[move];
      if (move == plan() || (now_.exact_or_diagonal && move != Move::factor)) continue;
      const bool is_known = has_looked_[move] || model.look == 0;
      // Until a look, a plan is taken to exist.
      const Real entry = is_known || std::isfinite(model.entry) ? model.entry : set_up_work;
      prices.of[move] = {entry * model.misprice, model.work_per_step, is_known ? 0 : model.look};
    }
    if (now_.exact_or_diagonal) prices.of[Move::levels] = {0, step_of_levels};
    if (lags_) prices.of[Move::new_products] = {finest_level_work + coarse_matrices_work, 1};
    prices.of[Move::new_aggregates] = {set_up_work, 1};
    return prices;
  }

  bool look_at(Move move) override {
    work += models[move].look;
    has_looked_[move] = true;
    return std::isfinite(models[move].entry);
  }

  bool make(Move move) override {
    before_ = now_;
    work += move == Move::levels           ? 0
            : move == Move::new_aggregates ? set_up_work
                                           : models[move].entry;
    const bool sets_up = move == Move::new_aggregates || move == Move::candidates;
    now_.exact_or_diagonal = sets_up || move == Move::levels ? std::nullopt : std::optional(move);
    if (sets_up) now_ = {move == Move::candidates ? move : Move::levels, {}, 0};
    return sets_up;
  }

  void keep() override { before_.reset(); }
  void go_back() override { now_ = before_.value(); }

  bool refresh(const RenewalChoice& choose) override {
    const Renewal renewal = choose(values);
    now_.age += lags_ && renewal == Renewal::products ? 0 : 1;
    now_.exact_or_diagonal.reset();
    lags_ = renewal == Renewal::smoother;
    work += finest_level_work + (renewal == Renewal::products ? coarse_matrices_work : 0);
    return renewal != Renewal::anew;
  }

  void set_up(Levels /*levels*/) override {
    work += set_up_work - finest_level_work;
    now_ = {};
    has_looked_ = {};
  }

 private:
  struct State {
    /// Either levels or candidates.
    Move levels = Move::levels;
    std::optional<Move> exact_or_diagonal;
    int age = 0;
  };

  State now_;
  std::optional<State> before_;
  ByMove<bool> has_looked_;
  bool lags_ = false;
};

}  // namespace sstepcg::testing
