#include "pc_amgjacobi/adaptation/plans.hpp"

#include "pc_amgjacobi/adaptation/optional_work.hpp"

namespace sstepcg {
namespace {

/// The most that a rank needs beside the present multigrid, for so many copies of its rows.
Real bytes_for(const Multigrid& multigrid, Real copies) {
  const LevelSummary& finest = multigrid.hierarchy().summary()[0];
  return copies * (finest.entries * (sizeof(Scalar) + sizeof(Index)) + 64.0 * finest.rows) /
         std::max(finest.ranks, 1);
}

/// Collective. A matrix that has gone bad unseen fails the move, and leaves the solve to find out.
void run_move(PC pc, Real bytes, const std::function<void()>& work) {
  std::optional<MoveFailure> failure;
  run_together(comm_of(pc), bytes, [&] {
    try {
      work();
    } catch (const BadDiagonal& bad) {
      failure = {"because of a " + bad.message};
    } catch (const MoveFailure& inner) {
      failure = inner;
    }
  });
  if (failure) throw MoveFailure(*failure);
}

}  // namespace

Plans::Plans(PC pc, const Request& request, Recipe recipe) : pc_(pc), request_(&request) {
  recipe.may_skip_levels &= request.settings.adapts && request.settings.parts.takes_remedies;
  current_ = rebuilt(recipe);
  may_have_edges_ = multigrid().may_have_edges();
  if (may_have_edges_) {
    has_vast_near_null_space_ = sstepcg::has_vast_near_null_space(
        multigrid().space(), multigrid().cycle(), multigrid().hierarchy().finest_rows());
    if (!has_vast_near_null_space_) {
      current_ = {};
      current_ = rebuilt({});
    }
  }
  use(current_);
}

Plan Plans::rebuilt(const Recipe& recipe) const {
  const Logged logged(Event::amg_setup);
  auto multigrid = std::make_shared<Multigrid>(pc_, *request_, recipe);
  return {multigrid, multigrid->has_skipped_levels() ? Form::diagonal : Form::levels};
}

void Plans::use(Plan plan) {
  current_ = std::move(plan);
  Cycle& cycle = multigrid().cycle();
  if (current_.form == Form::diagonal)
    return cycle.use_diagonal_alone(multigrid().hierarchy().finest_rows());
  std::vector<Correction*> corrections;
  if (current_.exact_rows) corrections.push_back(current_.exact_rows.get());
  if (current_.form == Form::levels && cycle.coarse_correction())
    corrections.push_back(cycle.coarse_correction());
  cycle.use_corrections(std::move(corrections));
}

const SlowError& Plans::slow_error() {
  if (!current_.slow_error) {
    run_move(pc_, bytes_for(multigrid(), 1), [&] {
      current_.slow_error = read_slow_error(multigrid().space(), multigrid().cycle(),
                                            multigrid().hierarchy().finest_rows());
    });
  }
  return *current_.slow_error;
}

std::shared_ptr<ExactRows> Plans::analyse(Move move) {
  const PetscLayout nodes = multigrid().hierarchy().finest_rows().nodes;
  std::shared_ptr<ExactRows> rows;
  if (move == Move::factor || slow_error().kind == SlowError::local) {
    run_move(pc_, bytes_for(multigrid(), move == Move::patch ? 1 : 3), [&] {
      const Level level = multigrid().finest_level();
      rows = std::make_shared<ExactRows>(
          multigrid().space(), level,
          move == Move::patch ? slow_error().nodes : std::vector<bool>(nodes->n, true));
    });
  }
  (move == Move::patch ? findings_.patch : findings_.factor) =
      rows ? rows->size() : ExactRows::Size{};
  return rows && rows->size().rows > 0 && std::isfinite(rows->size().flops) ? rows : nullptr;
}

bool Plans::look_at(Move move) {
  // Until it has succeeded.
  findings_.has_failed[move] = true;
  if (move == Move::patch || move == Move::factor) {
    analysed_.reset();
    analysed_ = analyse(analysed_for_ = move);
  } else {
    slow_error();
  }
  findings_.has_failed[move] = false;
  return std::isfinite(price_of(move).entry);
}

Plan Plans::plan_after(Move move) {
  Plan plan{current_.multigrid};
  Recipe recipe = multigrid().lasting_recipe();
  switch (move) {
    case Move::diagonal: plan.form = Form::diagonal; return plan;
    case Move::factor: plan.form = Form::factor; [[fallthrough]];
    case Move::patch:
      plan.exact_rows = analysed_ && analysed_for_ == move ? std::move(analysed_) : analyse(move);
      if (!plan.exact_rows) throw MoveFailure{"as there are no such rows"};
      plan.exact_rows->factorise();
      // Rounding a stiff entry would swamp the soft ones beside it.
      if (!multigrid().cycle().exact_matrix()) {
        run_move(pc_, bytes_for(multigrid(), 2), [&] { multigrid().store_exactly(); });
      }
      return plan;
    case Move::levels:
      if (!multigrid().has_skipped_levels()) return plan;
      break;
    case Move::smoothed_aggregates: recipe.avoids_plain_aggregates = true; break;
    case Move::new_products:
    case Move::candidates:
    case Move::new_aggregates: break;
  }
  run_move(pc_, bytes_for(multigrid(), move == Move::candidates ? 8 : 3), [&] {
    std::optional<ErrorSample> error;
    if (move == Move::candidates) {
      error.emplace(multigrid().space(), multigrid().cycle(), multigrid().hierarchy().finest_rows(),
                    few_lanes);
      error->reduce(Iteration::cycle, weights_for_smooth_modes(16));
      if (!std::isfinite(error->share())) throw MoveFailure{"as the cycle diverges on its own"};
      recipe.modes = &error->modes();
    }
    plan = rebuilt(recipe);
    if (move == Move::candidates) plan.slow_error = current_.slow_error;
  });
  return plan;
}

void Plans::make(Move move) {
  findings_.has_failed[move] = true;
  Plan plan = plan_after(move);
  findings_.has_failed[move] = false;
  analysed_.reset();
  // New aggregates are what a solver with no history would have, so they need no way back.
  previous_ = move == Move::new_aggregates ? Plan{} : current_;
  if (move == Move::new_aggregates) findings_ = {};
  use(std::move(plan));
}

void Plans::keep() { previous_ = {}; }

void Plans::go_back() { use(std::exchange(previous_, {})); }

void Plans::follow_new_values(bool renews) {
  const Form form = current_.form;
  const bool had_exact_rows = current_.exact_rows != nullptr;
  previous_ = {};
  findings_.patch.reset();
  findings_.has_failed = {};
  // What the slow error showed was of the old values.
  has_vast_near_null_space_ = false;
  use({current_.multigrid, multigrid().has_skipped_levels() ? Form::diagonal : Form::levels});
  if (had_exact_rows && renews) use(plan_after(form == Form::factor ? Move::factor : Move::patch));
}

}  // namespace sstepcg
