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

Plans::Plans(PC pc, const Request& request, const AmgSettings& settings, Levels levels)
    : pc_(pc), request_(&request) {
  current_.multigrid = set_up(settings, levels);
  may_have_edges_ = multigrid().kind() == Kind::like_edges;
  has_vast_near_null_space_ =
      may_have_edges_ && sstepcg::has_vast_near_null_space(multigrid().space(), multigrid().cycle(),
                                                           multigrid().hierarchy().finest_rows());
  if (may_have_edges_ == has_vast_near_null_space_ && adopt_first_plan()) return;
  forget_analysis();
  current_ = {};
  current_.multigrid = set_up(settings, Levels::always);
  adopt_first_plan();
}

bool Plans::adopt_first_plan() {
  // The survey's estimate misses a large part of the graph if a long thin one hangs on it.
  constexpr Real most_steps = 150;
  const Plan& first = multigrid().plan();
  try {
    if (first.is_whole_factor()) {
      analysed_ = analyse(analysed_for_ = ExactSolve{true});
      if (!(price_of(analysed_for_).entry < most_steps * work_of_step())) return false;
    }
    adopt(build(first));
  } catch (const MoveFailure&) {
    return false;
  }
  return true;
}

std::shared_ptr<Multigrid> Plans::set_up(const AmgSettings& settings, Levels levels,
                                         const SlowModes* modes) const {
  const Logged logged(Event::amg_setup);
  return std::make_shared<Multigrid>(pc_, *request_, settings, levels, modes);
}

void Plans::adopt(BuiltPlan built) {
  current_ = std::move(built);
  Cycle& cycle = multigrid().cycle();
  if (plan().smoother.is_diagonal_alone)
    return cycle.use_diagonal_alone(multigrid().hierarchy().finest_rows());
  std::vector<Correction*> corrections;
  for (const CorrectionPlan& wanted : plan().corrections) {
    Correction* part = std::holds_alternative<ExactSolve>(wanted) ? current_.exact_rows.get()
                                                                  : cycle.coarse_correction();
    // An aggregation may have made no level.
    if (part) corrections.push_back(part);
  }
  cycle.use_corrections(std::move(corrections), plan().smoother.sweeps > 0);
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

std::shared_ptr<ExactRows> Plans::analyse(const ExactSolve& solve) {
  std::shared_ptr<ExactRows> rows;
  if (solve.is_whole || slow_error().kind == SlowError::local) {
    run_move(pc_, bytes_for(multigrid(), solve.is_whole ? 3 : 1), [&] {
      // A whole factor must take the dominant rows with all their entries.
      SmootherPlan smoother = multigrid().preset().aggregation.smoother;
      if (solve.is_whole)
        std::tie(smoother.dominance, smoother.tightens_bound) = std::pair(0, false);
      rows = std::make_shared<ExactRows>(multigrid().space(), multigrid().finest_level(smoother),
                                         solve.is_whole ? nullptr : &slow_error().nodes,
                                         std::exchange(outdated_factor_, nullptr).get());
    });
  }
  (solve.is_whole ? findings_.factor : findings_.patch) = rows ? rows->size() : FactorSize{};
  return rows && rows->size().rows > 0 && std::isfinite(rows->size().flops) ? rows : nullptr;
}

bool Plans::look_at(Move move) {
  // Until it has succeeded.
  findings_.has_failed[move] = true;
  const Proposal proposal = propose(move);
  const Plan* plan = std::get_if<Plan>(&proposal);
  if (plan && plan->is_whole_factor() && !findings_.estimate) {
    run_move(pc_, bytes_for(multigrid(), 1), [&] {
      findings_.estimate = estimate_factor(multigrid().finest_level(plan->smoother));
    });
  } else if (const ExactSolve* solve = plan ? plan->find<ExactSolve>() : nullptr) {
    analysed_.reset();
    analysed_ = analyse(analysed_for_ = *solve);
  } else {
    slow_error();
  }
  findings_.has_failed[move] = false;
  return std::isfinite(rule_for(move).price(*this).entry);
}

Proposal Plans::propose(Move move) const {
  return rule_for(move).propose(multigrid().plan(), multigrid().settings());
}

BuiltPlan Plans::build(const Plan& plan) {
  BuiltPlan built{plan, current_.multigrid};
  const auto* solve = plan.find<ExactSolve>();
  if (!solve) return built;
  const bool is_analysed = analysed_ && analysed_for_.is_whole == solve->is_whole;
  built.exact_rows = is_analysed ? std::move(analysed_) : analyse(*solve);
  if (!built.exact_rows) throw MoveFailure{"as there are no such rows"};
  built.exact_rows->factorise();
  if (!multigrid().cycle().exact_matrix())
    run_move(pc_, bytes_for(multigrid(), 2), [&] { multigrid().store_exactly(); });
  return built;
}

BuiltPlan Plans::build(const SetUp& order) {
  BuiltPlan built;
  run_move(pc_, bytes_for(multigrid(), order.learns_candidates ? 8 : 3), [&] {
    std::optional<ErrorSample> error;
    if (order.learns_candidates) {
      error.emplace(multigrid().space(), multigrid().cycle(), multigrid().hierarchy().finest_rows(),
                    few_lanes);
      error->reduce(Iteration::cycle, weights_for_smooth_modes(16));
      if (!std::isfinite(error->share())) throw MoveFailure{"as the cycle diverges on its own"};
      built.slow_error = current_.slow_error;
    }
    built.multigrid = set_up(order.settings, Levels::always, error ? &error->modes() : nullptr);
    built.plan = built.multigrid->plan();
  });
  return built;
}

bool Plans::make(Move move) {
  findings_.has_failed[move] = true;
  BuiltPlan built = std::visit([&](const auto& wanted) { return build(wanted); }, propose(move));
  findings_.has_failed[move] = false;
  analysed_.reset();
  // New aggregates are what a solver with no history would have, so they need no way back.
  previous_ = move == Move::new_aggregates ? BuiltPlan{} : current_;
  if (move == Move::new_aggregates) findings_ = {};
  const bool has_set_up = built.multigrid != current_.multigrid;
  adopt(std::move(built));
  return has_set_up;
}

void Plans::keep() { previous_ = {}; }

void Plans::go_back() { adopt(std::exchange(previous_, {})); }

bool Plans::refresh(const RenewalChoice& choose) {
  const Logged logged(Event::amg_setup);
  if (!multigrid().refresh(choose)) return false;
  previous_ = {};
  findings_.patch.reset();
  findings_.has_failed = {};
  // What the slow error showed was of the old values.
  has_vast_near_null_space_ = false;
  if (plan().is_whole_factor()) outdated_factor_ = std::move(current_.exact_rows);
  return adopt_first_plan();
}

}  // namespace sstepcg
