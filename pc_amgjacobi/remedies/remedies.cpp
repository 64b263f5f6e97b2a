#include "pc_amgjacobi/remedies/remedies.hpp"

namespace sstepcg {
namespace {

constexpr Real first_review = 8;
/// A solve of no more steps is not slow.
constexpr Real usual_steps = 30;
/// Early steps cannot foretell more.
constexpr Real most_foreseen = 600;
/// If so many of all modes escape the smoother, as with edge elements, no coarse level can hold
/// them.
constexpr Real hopeless_share = 0.2;

/// Collective. The few nodes whose diagonal is far above the usual one, unless there are none or
/// many.
std::optional<std::vector<bool>> stiff_nodes(const FinestRows& finest) {
  const PetscLayout nodes = finest.nodes;
  const Real margin = std::log(5);
  const Array<Real> diagonal = Executor().copy_of(finest.diagonal);
  std::vector<Real> height(nodes->n, 0);
  for (std::size_t row = 0; row < diagonal.size(); ++row)
    height[row / finest.node_size] += std::abs(diagonal[row]);
  for (Real& trace : height) trace = std::log(trace);

  // The second mean leaves out the nodes that were far above the first.
  Real ceiling = HUGE_VAL;
  Tally all;
  for (int round = 0; round < 3; ++round) {
    if (round > 0) ceiling = all.sum[0] / all.sum[1] + margin;
    Tally mine;
    for (const Real node : height) {
      if (std::isfinite(node) && node <= ceiling) mine.sum[0] += node;
      if (std::isfinite(node)) mine.sum[node <= ceiling ? 1 : 2] += 1;
    }
    for (const Real node : height) mine.reach(0, node);
    all = reduce_all(nodes->comm, mine);
  }
  if (!(4 * all.sum[2] < all.sum[1] && all.most[0] > ceiling + margin)) return {};
  std::vector<bool> is_stiff(height.size());
  for (std::size_t k = 0; k < height.size(); ++k) is_stiff[k] = height[k] > ceiling;
  return is_stiff;
}

Real cost_of_step(const Remedies::Patient& patient) {
  Real entries = 0;
  for (const LevelSummary& level : patient.hierarchy.summary()) {
    entries += patient.hierarchy.settings().network.product(
        patient.space.kernels().on_host() ? level.entries : costs::on_a_device(level.entries),
        level.ranks);
  }
  return costs::products_in_a_step * entries;
}

/// Each coarse entry becomes a block, with a row and a column for every candidate.
Real cost_of_learning(const Hierarchy& hierarchy, int added) {
  const Real growth = std::pow(1 + static_cast<Real>(added) / hierarchy.candidates(), 2);
  Real all = 0;
  for (const LevelSummary& level : hierarchy.summary()) all += level.entries;
  const Real coarse_share = 1 - hierarchy.summary()[0].entries / all;
  return costs::steps_to_repay_learning(1 + (growth - 1) * coarse_share);
}

}  // namespace

void Remedies::record(const Pace& solve) {
  next_review_ = 0;
  if (solve.digits_wanted > 0) slow_steps_ += std::max(solve.steps - usual_steps, 0.0);
}

// The residual's own pace misleads both ways: a solid's stalls at first in a quick solve, and a
// rough load's falls at first in a slow one. CG's bound is steadier, once the condition number has
// settled.
Real Remedies::foresee(const Pace& pace, const Condition& condition) {
  const Real digits_left = pace.digits_wanted - pace.digits;
  const Real for_a_digit = 1.15 * std::sqrt(condition(static_cast<int>(pace.steps)));
  const Real growth =
      pace.steps < 2 * first_review ? 1 : std::clamp(for_a_digit / steps_for_a_digit_, 1.0, 2.0);
  steps_for_a_digit_ = for_a_digit;
  const Real bound = std::min(for_a_digit * growth * growth * digits_left, most_foreseen);
  const Real by_pace = pace.steps * digits_left / std::max(pace.digits - digits_before_, 1e-3);
  digits_before_ = pace.digits;
  // A long solve is likely to go on about as long.
  return std::max(std::min(bound, by_pace), digits_left > 1 ? 0.75 * pace.steps : 0);
}

bool Remedies::try_diagonal(const Patient& patient) {
  if (std::exchange(has_tried_diagonal_, true) || !patient.cycle.smoother(0)) return false;
  patient.cycle.set_plan(Cycle::Plan::diagonal_alone);
  if (find_slow_modes(patient.space, patient.cycle, patient.hierarchy.finest_rows(), 1).share >
      hopeless_share)
    return true;
  patient.cycle.set_plan(Cycle::Plan::coarse_levels);
  return false;
}

bool Remedies::review(const Patient& patient, const Pace& pace, const Condition& condition) {
  Real steps_left = slow_steps_;
  if (pace.steps > 0) {
    if (pace.steps < std::max(next_review_, first_review)) return false;
    if (next_review_ == 0) digits_before_ = 0;
    next_review_ = 2 * pace.steps;
    steps_left = foresee(pace, condition);
  } else if (slow_steps_ < next_look_) {
    return false;
  } else {
    next_look_ = 2 * slow_steps_;
  }
  if (!(steps_left > costs::steps_to_repay_a_look) ||
      !treat(patient, steps_left, pace.steps == 0 || pace.steps >= 2 * first_review))
    return false;
  next_review_ = slow_steps_ = next_look_ = 0;
  return true;
}

bool Remedies::treat(const Patient& patient, Real steps_left, bool is_sure) {
  const Hierarchy& hierarchy = patient.hierarchy;
  Cycle& cycle = patient.cycle;
  if (factored_ == all_rows || !cycle.smoother(0)) return false;
  if (hierarchy.is_plain() && !smooths_) return wants_new_levels_ = smooths_ = true;

  const auto factors = [&](Rows rows, Real most_steps) {
    return factored_ != rows && factor_cost_[rows] < most_steps &&
           factor(patient, rows, most_steps);
  };
  const bool has_levels = cycle.plan() == Cycle::Plan::coarse_levels;
  if (has_levels && factors(stiff_rows, steps_left / 2)) return true;

  // Steps with the diagonal alone are so much cheaper.
  if (!has_levels) steps_left /= costs::products_in_a_step;
  if (!is_sure || steps_left < costs::steps_to_repay_factoring) return false;
  const int added = modes_to_add(hierarchy.candidates(), hierarchy.summary()[0].node_size);
  const bool may_learn = has_levels && modes_.count == 0 && added > 0;
  if (may_learn && try_diagonal(patient)) return true;
  const Real learning = may_learn ? cost_of_learning(hierarchy, added) : HUGE_VAL;
  if (factors(all_rows, std::min(steps_left / 1.5, learning))) return true;
  if (steps_left < learning) return false;
  modes_ = find_slow_modes(patient.space, cycle, hierarchy.finest_rows(), few_lanes);
  return wants_new_levels_ = std::isfinite(modes_.share);
}

bool Remedies::factor(const Patient& patient, Rows rows, Real most_steps) {
  const FinestRows& outline = patient.hierarchy.finest_rows();
  const PetscLayout layout = outline.nodes;
  const Real entries = patient.hierarchy.summary()[0].entries;
  const Real step = cost_of_step(patient);
  const auto nodes = rows == all_rows ? std::vector<bool>(layout->n, true) : stiff_nodes(outline);
  // The least that it can cost, which is known without the matrix.
  Real& cost = factor_cost_[rows];
  cost = nodes ? 0 : HUGE_VAL;
  if (rows == all_rows) cost = costs::factor(static_cast<Real>(layout->N), entries, 0, true) / step;
  if (!(cost < most_steps)) return false;

  const Level finest = patient.finest();
  auto exact = std::make_unique<ExactRows>(patient.space, finest, *nodes);
  cost = exact->rows() > 0 ? exact->cost(entries) / step : HUGE_VAL;
  if (!(cost < most_steps)) return false;
  if (!exact->factorise(finest)) {
    cost = HUGE_VAL;
    return false;
  }
  patient.cycle.set_exact_rows(std::move(exact));
  patient.cycle.set_plan(rows == all_rows ? Cycle::Plan::factor_alone : Cycle::Plan::coarse_levels);
  factored_ = rows;
  return true;
}

void Remedies::advise(MPI_Comm comm, AmgSettings& settings, Candidates& candidates, int node_size) {
  wants_new_levels_ = false;
  settings.parts.matches_regular_grids &= !smooths_;
  if (modes_.count == 0) return;
  learned_ = modes_to_add(candidates.count, node_size);
  candidates = with_modes(comm, std::move(candidates), node_size, modes_);
  modes_.values = Array<Scalar>();
}

void Remedies::restore(const Patient& patient) {
  if (factored_ == no_rows) return;
  patient.cycle.set_exact_rows(nullptr);
  patient.cycle.set_plan(Cycle::Plan::coarse_levels);
  factor(patient, std::exchange(factored_, no_rows), HUGE_VAL);
}

std::vector<std::string> Remedies::report(const Cycle& cycle) const {
  std::vector<std::string> lines;
  if (smooths_) lines.emplace_back("plain aggregates gave way to smoothed ones");
  if (learned_ > 0)
    lines.push_back("candidates learned from the slow modes: " + std::to_string(learned_));
  if (factored_ != no_rows) {
    lines.push_back(std::to_string(cycle.exact_rows()->rows()) +
                    (factored_ == stiff_rows ? " stiff rows are"
                                             : " rows, in place of the coarse levels, are") +
                    " solved exactly on one host core, by " + cycle.exact_rows()->package());
  }
  if (cycle.plan() == Cycle::Plan::diagonal_alone)
    lines.emplace_back(
        "no coarse level can hold so many slow modes, so only the diagonal is applied");
  if (factored_ == no_rows && factor_cost_[stiff_rows] > 0 &&
      std::isfinite(factor_cost_[stiff_rows]))
    lines.emplace_back("there are stiff rows, whose factor would cost more than it saves");
  for (std::string& line : lines) line.insert(0, "for slow convergence: ");
  return lines;
}

}  // namespace sstepcg
