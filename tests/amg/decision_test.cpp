// The adaptation's decisions, by tables of counts with no matrix.
#include "pc_amgjacobi/adaptation/controller.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {
namespace {

/// A step of the ordinary cycle is the unit of work.
Prices ordinary_prices() {
  Prices prices;
  prices.work_per_step = 1;
  prices.of[Move::new_aggregates] = {18, 1};
  prices.of[Move::factor] = {60, 4};
  return prices;
}

Prices prices_with_factor() {
  Prices prices;
  prices.work_per_step = 4;
  prices.has_remedy = true;
  prices.of[Move::levels] = {0, 1};
  return prices;
}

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

bool starts_anew(const Controller& controller, const NewValues& values) {
  return controller.renewal_for(values, ordinary_prices(), 6, false) == Renewal::anew;
}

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
  Controller controller;
  const Prices prices = ordinary_prices();
  for (int values = 0; values < 500; ++values) {
    CHECK(!starts_anew(controller, {}));
    controller.take_new_values({}, Renewal::products, 9);
    // A good guess leaves few digits, or none.
    for (const ConvergenceRate& pace : {finished(14), finished(0, 0), finished(3, 1.6)}) {
      CHECK(!controller.next(prices, {}));
      controller.end_solve(prices, pace, Ending::met_tolerance);
    }
  }
  CHECK(controller.account().solves == 1500);
  CHECK(controller.account().steps == 500 * 17);
}

TEST_CASE("slow solves buy a factor only if one set of values repays it", "[serial]") {
  const Prices prices = ordinary_prices();
  for (const bool has_new_values : {false, true}) {
    Controller controller;
    bool buys = false;
    for (int solve = 0; solve < 200 && !buys; ++solve) {
      if (has_new_values) controller.take_new_values({}, Renewal::products, 9);
      buys = move_of(controller.next(prices, {}), Action::make) == Move::factor;
      controller.end_solve(prices, finished(48), Ending::met_tolerance);
    }
    CHECK(buys == !has_new_values);
  }
}

TEST_CASE("nothing changes after a solve that stopped at its limit", "[serial]") {
  Controller controller;
  controller.end_solve(ordinary_prices(), finished(400), Ending::met_tolerance);
  CHECK(controller.next(ordinary_prices(), {}));
  controller.end_solve(ordinary_prices(), finished(400), Ending::step_limit);
  CHECK(!controller.next(ordinary_prices(), {}));
}

TEST_CASE("a move that was no quicker is undone, and not tried again soon", "[serial]") {
  Controller controller;
  const Prices prices = ordinary_prices();
  CHECK(!controller.next(prices, stalled(8, 300)));
  REQUIRE(move_of(controller.next(prices, stalled(16, 300)), Action::make) == Move::factor);
  controller.make(Move::factor, prices, stalled(16, 300));
  CHECK(move_of(controller.next(prices_with_factor(), stalled(16, 10)), Action::keep));
  REQUIRE(move_of(controller.next(prices_with_factor(), stalled(16, 280)), Action::go_back));
  controller.go_back(prices_with_factor(), stalled(16, 280));
  CHECK(controller.account().count(Move::factor, Fate::undone) == 1);
  for (int solve = 0; solve < 20; ++solve) {
    CHECK(!controller.next(prices, stalled(64, 300)));
    controller.end_solve(prices, finished(340), Ending::met_tolerance);
  }
}

TEST_CASE("a price that is a guess calls for a look first", "[serial]") {
  Prices prices = ordinary_prices();
  prices.of[Move::factor].look = 10;
  CHECK(move_of(Controller().next(prices, stalled(16, 300)), Action::look) == Move::factor);
}

TEST_CASE("aggregates are renewed past their bound, or once they have lost enough", "[serial]") {
  const Prices prices = ordinary_prices();
  Controller controller;
  CHECK(starts_anew(controller, drifted));
  controller.end_solve(prices, finished(12), Ending::met_tolerance);
  CHECK(!starts_anew(controller, drifted));
  CHECK(starts_anew(controller, past_the_bound));
  int solves = 0;
  for (; !starts_anew(controller, drifted) && solves < 100; ++solves) {
    controller.take_new_values(drifted, Renewal::products, 9);
    controller.end_solve(prices, finished(16), Ending::met_tolerance);
  }
  CHECK(solves > 2);
  CHECK(solves < 20);
}

TEST_CASE("coarse matrices lag while that costs less than making them", "[serial]") {
  const Prices prices = ordinary_prices();
  Controller controller;
  const auto renewal = [&](Real spread, bool may_lag = true) {
    return controller.renewal_for(with_spread(spread), prices, 6 * prices.work_per_step, may_lag);
  };
  CHECK(renewal(0.1) == Renewal::products);
  controller.end_solve(prices, finished(12), Ending::met_tolerance);
  CHECK(renewal(0.1) == Renewal::smoother);
  CHECK(renewal(0.1, false) == Renewal::products);
  CHECK(renewal(3) == Renewal::products);
  CHECK(renewal(HUGE_VAL) == Renewal::products);
  controller.take_new_values(with_spread(0.1), Renewal::smoother, 2);
  controller.end_solve(prices, finished(20), Ending::met_tolerance);
  CHECK(renewal(0.1) == Renewal::products);
}

TEST_CASE("a small loss in each solve ends a lag once it has added up to the products",
          "[serial]") {
  const Prices prices = ordinary_prices();
  Controller controller;
  controller.end_solve(prices, finished(12), Ending::met_tolerance);
  int lagged = 0;
  for (; lagged < 50 &&
         controller.renewal_for(with_spread(0.01), prices, 6.5, true) == Renewal::smoother;
       ++lagged) {
    controller.take_new_values(with_spread(0.01), Renewal::smoother, 2);
    controller.end_solve(prices, finished(13), Ending::met_tolerance);
  }
  CHECK(lagged == 6);
}

}  // namespace sstepcg::testing
