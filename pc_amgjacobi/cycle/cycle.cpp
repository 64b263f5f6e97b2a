#include "pc_amgjacobi/cycle/cycle.hpp"

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {

void Cycle::load(Hierarchy& hierarchy, bool shares_finest) {
  shares_finest_ = shares_finest;
  // Values that have changed once will change again, so from then on the transfers stay whole.
  const bool is_first = stages_.empty();
  if (is_first) add_stages(hierarchy);
  plan_visits(hierarchy, true);
  for (int level = hierarchy.levels_at_hand() - 1; level > 0; --level) {
    if (is_first) hierarchy.release_transfer(level - 1);
    load_stage(hierarchy, level);
    hierarchy.release_matrix(level);
  }
  // The finest comes last, when the most has been freed.
  load_stage(hierarchy, 0);
  const bool is_exact = stages_[0].smoother && stages_[0].matrix->is_exact();
  is_exact_ = on_every_rank(hierarchy.level(0).matrix.comm(), is_exact);
}

void Cycle::add_stages(Hierarchy& hierarchy) {
  for (int level = 0; level < hierarchy.levels(); ++level) {
    Stage& stage = stages_.emplace_back(*space_, hierarchy.level(level).matrix.own().scalar_rows());
    stage.allocate(space_->kernels(), lanes_, level == 0);
  }
  for (int level = 0; level + 1 < hierarchy.levels(); ++level) {
    const int fine = hierarchy.finer_level(level + 1);
    CoarseCorrection& correction = coarse_.emplace_back(stages_[fine], stages_[level + 1]);
    const Transfer& transfer = hierarchy.transfer(level);
    correction.restrictor.emplace(*space_, transfer.restrictor(), transfer.kind().precision);
    hierarchy.release_transfer(level);
    correction.prolongator.emplace(*space_, transfer.prolongator(), transfer.kind().precision,
                                   transfer.halo());
    if (fine == level) {
      stages_[fine].corrections = {&correction};
    } else {
      correction.sibling = std::exchange(coarse_[fine].sibling, &correction);
    }
  }
}

void Cycle::plan_visits(const Hierarchy& hierarchy, bool may_revisit) {
  std::vector<bool> is_visited_once(hierarchy.levels(), true);
  for (int level = 1; level < hierarchy.levels(); ++level) {
    const int fine = hierarchy.finer_level(level);
    stages_[level].is_visited_twice = may_revisit && hierarchy.is_visited_twice(level);
    is_visited_once[level] = is_visited_once[fine] && !stages_[level].is_visited_twice;
    const CycleAdvice& advice = hierarchy.transfer(level - 1).kind().advice;
    Real& weight = coarse_[level - 1].weight;
    // Below the finest level, a stretch would push the spectrum out of the range of two visits.
    weight = fine == 0 ? advice.stretch : std::min(advice.stretch, 1.0);
    if (hierarchy.is_symmetric() && is_visited_once[level] && !hierarchy.is_coarsest(level))
      weight *= advice.stretch_for_one_visit;
  }
}

Index Cycle::sweeps_on(const Hierarchy& hierarchy, int level) const {
  if (hierarchy.is_coarsest(level)) return hierarchy.coarsest_sweeps();
  const SmootherPlan& plan = hierarchy.smoother_on(level);
  // A level that is visited twice does as well with half the sweeps.
  const bool halves = plan.polynomial == Polynomial::chebyshev && stages_[level].is_visited_twice;
  return halves ? (plan.sweeps + 1) / 2 : plan.sweeps;
}

void Cycle::load_stage(const Hierarchy& hierarchy, int index) {
  Stage& stage = stages_[index];
  const Level& level = hierarchy.level(index);
  stage.smoother.reset();
  stage.adjoint.reset();
  stage.root = stage.inverse_root = nullptr;
  const auto store = [&](const SplitMatrix& matrix, const std::shared_ptr<const Halo>& halo,
                         Precision precision) {
    if (stage.matrix) return stage.matrix->refresh(matrix, precision);
    stage.matrix.emplace(*space_, matrix, precision, halo);
  };
  if (hierarchy.is_solved_directly(index)) {
    if (hierarchy.can_rescale()) {
      coarsest_.matrix = level.matrix.on({});
      coarsest_.halo = level.halo;
      coarsest_.diagonal.mass = Executor().copy_of(level.diagonal.mass);
    }
    return store(coarsest_inverse(level, hierarchy.is_symmetric()), nullptr, {});
  }

  const Index sweeps = sweeps_on(hierarchy, index);
  // The sweeps after one correction and before the next are a chain, with one product between.
  // A device's levels have no overlap, whose rows would have to pass through the host.
  const OverlapPlan overlap =
      space_->kernels().executor().is_host() && hierarchy.summary()[index].ranks > 1
          ? OverlapPlan::weigh(level.matrix, 2 * static_cast<int>(sweeps) + 1, hierarchy.network())
          : OverlapPlan{};
  // The residual between two visits needs the smallest eigenvalues too, and ranks that share a row
  // must agree on it. The solver borrows level 0.
  const bool may_round = hierarchy.may_round(index) && overlap.depth == 1;
  Precision precision =
      may_round && !stage.is_visited_twice ? level.diagonal.precision : Precision{};
  precision.prefers_exact = index == 0;
  precision.needs_exact = index == 0 && shares_finest_;
  store(level.matrix, level.halo, stage.precision = precision);
  stage.matrix->deepen(level.matrix, overlap);
  stage.smoother.emplace(*space_, level, *stage.matrix,
                         Smoother::Sweeps{hierarchy.smoother_on(index).polynomial, sweeps,
                                          may_round, hierarchy.may_share_exchanges(index)});
}

void Cycle::use_corrections(std::vector<Correction*> corrections, bool has_sweeps) {
  Stage& finest = stages_[0];
  finest.corrections = std::move(corrections);
  finest.has_sweeps = has_sweeps;
  if (!finest.smoother) return;
  finest.smoother->use_sweeps();
  finest.smoother->forbid_rounding(
      std::any_of(finest.corrections.begin(), finest.corrections.end(),
                  [](const Correction* correction) { return correction->needs_exact_residual(); }));
}

void Cycle::use_diagonal_alone(const FinestRows& finest) {
  use_corrections({}, true);
  if (stages_[0].smoother) stages_[0].smoother->use_diagonal(finest.diagonal);
}

void Cycle::store_exactly(const Level& finest) {
  Stage& stage = stages_[0];
  // A copy with ghost layers is exact already.
  if (is_exact_) return;
  *stage.matrix = PackedMatrix(*space_, finest.matrix, stage.precision = {}, finest.halo);
  is_exact_ = true;
}

void Cycle::load_adjoints(const Hierarchy& hierarchy) {
  for (int index = 0; index < length(stages_); ++index) {
    Stage& stage = stages_[index];
    const Level& level = hierarchy.level(index);
    const SplitMatrix matrix =
        stage.smoother ? level.matrix.shared() : coarsest_inverse(level, hierarchy.is_symmetric());
    stage.adjoint.emplace(*space_, adjoint(matrix, Halo(matrix)), stage.precision);
  }
}

void Cycle::swap_adjoints() {
  for (Stage& stage : stages_) {
    if (stage.adjoint) std::swap(*stage.matrix, *stage.adjoint);
  }
}

void Cycle::apply(Pipeline& queue, const Scalar* b, Scalar* x) {
  const Logged logged(Event::amg_apply);
  if (queue.lanes() > lanes_) {
    queue.flush();
    for (Stage& stage : stages_)
      stage.allocate(space_->kernels(), queue.lanes(), &stage == &stages_[0]);
    lanes_ = queue.lanes();
  }
  for (Stage& stage : stages_) stage.queue.set_lanes(queue.lanes());
  stages_[0].solve(queue, b, x);
}

}  // namespace sstepcg
