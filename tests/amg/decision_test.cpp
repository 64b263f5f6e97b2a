// The adaptation's decisions, by tables of counts with no matrix.
#include "tests/amg/model_plant.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

ConvergenceRate stalled(Real steps, Real steps_to_go) {
  return {steps, 1, 1, 7, steps_to_go, steps_to_go / 2};
}
ConvergenceRate finished(Real steps, Real digits = 8) { return {steps, digits, digits}; }

std::optional<Move> move_of(const std::optional<Action>& action, Action::Kind kind) {
  return action && action->kind == kind ? std::optional(action->move) : std::nullopt;
}

constexpr NewValues drifted{true};
constexpr NewValues past_the_bound{true, false};
NewValues with_spread(Real spread) { return {false, true, spread}; }

/// A job whose only remedy is a factor.
struct Job {
  Job() { plant.models[Move::factor] = {60, 4}; }

  void solve(const ConvergenceRate& pace) { controller.end_solve(pace, Ending::met_tolerance); }
  Renewal renew(const NewValues& values, bool may_lag = false) {
    const long set_ups = controller.account().set_ups;
    plant.values = values;
    REQUIRE(controller.take_new_values(may_lag));
    if (controller.account().set_ups > set_ups) return Renewal::anew;
    return plant.lags() ? Renewal::smoother : Renewal::products;
  }

  ModelPlant plant;
  Controller controller{plant};
};

}  // namespace

TEST_CASE("a move is chosen only if it repays itself, and the best of several", "[serial]") {
  struct Case {
    const char* name;
    Outlook outlook;
    Offer patch;
    Offer factor;
    std::optional<Move> expected;
  };
  const Outlook slow{{50, 1}, 6, HUGE_VAL, 16};
  const Offer none;
  const Case cases[] = {
      {"nothing on offer", slow, none, none, {}},
      {"the remaining steps repay a factor", slow, none, {90, {0.3, 4}}, Move::factor},
      {"a cheap patch saves more", slow, {5, {2, 2}}, {90, {0.3, 4}}, Move::patch},
      {"a heavy patch saves less", slow, {5, {2, 20}}, {90, {0.3, 4}}, Move::factor},
      {"too little is left", {{50, 1}, 1, HUGE_VAL, 300}, none, {90, {0.3, 4}}, {}},
      {"earlier solves add to it",
       {{50, 1}, 1, HUGE_VAL, 300},
       none,
       {90, {0.3, 4}, 200},
       Move::factor},
      {"too little rent was paid", {{50, 1}, 6, HUGE_VAL, 8}, none, {90, {0.3, 4}}, {}},
      {"unless the work left is sure",
       {{50, 1}, 6, HUGE_VAL, 8, 0, 200},
       none,
       {90, {0.3, 4}},
       Move::factor},
      {"a doubtful move waits", slow, none, {90, {0.3, 4}, 0, true}, {}},
      {"until it is a small share", slow, none, {90, {0.3, 4}, 500, true}, Move::factor},
      {"regret never buys a slower plan", slow, {1, {60, 1}, 1000}, none, {}},
      {"cheap steps", slow, {0, {150, 0.1}}, none, Move::patch},
      {"cheap steps past the limit", {{50, 1}, 6, 500, 16}, {0, {150, 0.1}}, none, {}},
  };
  for (const Case& row : cases) {
    CAPTURE(row.name);
    ByMove<Offer> offers;
    offers[Move::patch] = row.patch;
    offers[Move::factor] = row.factor;
    CHECK(choose_move(row.outlook, offers) == row.expected);
  }
}

TEST_CASE("a move has helped if a digit takes less work, within the step limit", "[serial]") {
  const Rate before{40, 1};
  CHECK(has_helped({{10, 3}, 5}, before));
  CHECK(!has_helped({{38, 3}, 5}, before));
  CHECK(has_helped({{200, 0.1}, 5, 2000}, before));
  CHECK(!has_helped({{200, 0.1}, 5, 500}, before));
  CHECK(has_helped({{15, 3}, 5, 100}, before));
  CHECK(repays_renewal(100, 8, {0.3, 4}, before));
  CHECK(!repays_renewal(100, 2, {0.3, 4}, before));
}

TEST_CASE("the controller leaves an easy job alone, however long", "[serial]") {
  Job job;
  for (int values = 0; values < 500; ++values) {
    CHECK(job.renew({}) == Renewal::products);
    // A good guess leaves few digits, or none.
    for (const ConvergenceRate& pace : {finished(14), finished(0, 0), finished(3, 1.6)}) {
      CHECK(!job.controller.next({}));
      job.solve(pace);
    }
  }
  CHECK(job.controller.account().solves == 1500);
  CHECK(job.controller.account().steps == 500 * 17);
}

TEST_CASE("slow solves buy a factor only if one set of values repays it", "[serial]") {
  for (const bool has_new_values : {false, true}) {
    Job job;
    bool buys = false;
    for (int solve = 0; solve < 200 && !buys; ++solve) {
      if (has_new_values) job.renew({});
      buys = move_of(job.controller.next({}), Action::make) == Move::factor;
      job.solve(finished(48));
    }
    CHECK(buys == !has_new_values);
  }
}

TEST_CASE("nothing changes after a solve that stopped at its limit", "[serial]") {
  Job job;
  job.solve(finished(400));
  CHECK(job.controller.next({}));
  job.controller.end_solve(finished(400), Ending::step_limit);
  CHECK(!job.controller.next({}));
}

TEST_CASE("a move that was no quicker is undone, and not tried again soon", "[serial]") {
  Job job;
  Controller& controller = job.controller;
  CHECK(!controller.next(stalled(8, 300)));
  REQUIRE(move_of(controller.next(stalled(16, 300)), Action::make) == Move::factor);
  controller.carry_out({Action::make, Move::factor}, stalled(16, 300));
  CHECK(job.plant.plan() == Move::factor);
  CHECK(move_of(controller.next(stalled(16, 10)), Action::keep));
  REQUIRE(move_of(controller.next(stalled(16, 280)), Action::go_back));
  controller.carry_out({Action::go_back, Move::factor}, stalled(16, 280));
  CHECK(job.plant.plan() == Move::levels);
  CHECK(controller.account().count(Fate::undone) == 1);
  for (int solve = 0; solve < 20; ++solve) {
    CHECK(!controller.next(stalled(64, 300)));
    job.solve(finished(340));
  }
}

TEST_CASE("a price that is a guess calls for a look first", "[serial]") {
  Job job;
  job.plant.models[Move::factor].look = 10;
  CHECK(move_of(job.controller.next(stalled(16, 300)), Action::look) == Move::factor);
}

TEST_CASE("aggregates are renewed past their bound, or once they have lost enough", "[serial]") {
  CHECK(Job().renew(drifted) == Renewal::anew);
  Job job;
  job.solve(finished(12));
  CHECK(job.renew(past_the_bound) == Renewal::anew);
  job.solve(finished(12));
  int solves = 0;
  for (; job.renew(drifted) != Renewal::anew && solves < 100; ++solves) job.solve(finished(15));
  CHECK(solves > 2);
  CHECK(solves < 20);
}

TEST_CASE("coarse matrices lag while that costs less than making them", "[serial]") {
  const auto after_a_solve = [](Real spread, bool may_lag) {
    Job job;
    job.solve(finished(12));
    return job.renew(with_spread(spread), may_lag);
  };
  CHECK(after_a_solve(0.1, false) == Renewal::products);
  CHECK(after_a_solve(3, true) == Renewal::products);
  CHECK(after_a_solve(HUGE_VAL, true) == Renewal::products);
  Job job;
  CHECK(job.renew(with_spread(0.1), true) == Renewal::products);
  job.solve(finished(12));
  CHECK(job.renew(with_spread(0.1), true) == Renewal::smoother);
  job.solve(finished(20));
  CHECK(job.renew(with_spread(0.1), true) == Renewal::products);
}

TEST_CASE("a small loss in each solve ends a lag once it has added up to the products",
          "[serial]") {
  Job job;
  job.solve(finished(12));
  int lagged = 0;
  for (; lagged < 50 && job.renew(with_spread(0.01), true) == Renewal::smoother; ++lagged)
    job.solve(finished(13));
  // Each loses one step, and the products cost six.
  CHECK(lagged == 6);
}

}  // namespace sstepcg::testing
