#include "pc_amgjacobi/cycle/cycle.hpp"

#include <cmath>

#include "kernels/distributed/row_exchange.hpp"
#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {
namespace {

/// Two visits are weighted as the Chebyshev polynomial on this range of the coarse cycle's
/// spectrum.
constexpr Real amli_low = 0.3;
constexpr Real amli_high = 1;

}  // namespace

void Cycle::Stage::allocate(Backend& kernels, int lanes, bool is_finest) {
  pool = ColumnPool(kernels, static_cast<std::size_t>(rows) * lanes, is_finest ? 1 : 4);
  scratch = pool.take();
  if (is_finest) return;
  b = pool.take();
  x = pool.take();
  second_x = pool.take();
}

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
    if (level + 1 == hierarchy.levels()) break;
    const Transfer& transfer = hierarchy.transfer(level);
    stage.restrictor.emplace(*space_, transfer.restrictor(), transfer.kind().precision);
    hierarchy.release_transfer(level);
    stage.prolongator.emplace(*space_, transfer.prolongator(), transfer.kind().precision,
                              transfer.halo());
  }
}

void Cycle::plan_visits(const Hierarchy& hierarchy, bool may_revisit) {
  bool is_v_cycle = true;
  for (int level = 0; level + 1 < hierarchy.levels(); ++level) {
    Stage& stage = stages_[level];
    stage.is_visited_twice = may_revisit && hierarchy.is_visited_twice(level);
    is_v_cycle &= !stage.is_visited_twice;
    // Below the finest level, a stretch would push the spectrum out of the range of two visits.
    stage.correction_weight = level == 0 ? hierarchy.transfer(0).kind().advice.stretch : 1;
    if (level > 0 && is_v_cycle)
      stages_[level - 1].correction_weight *=
          hierarchy.transfer(level - 1).kind().advice.stretch_for_one_visit;
  }
}

Index Cycle::sweeps_on(const Hierarchy& hierarchy, int level) const {
  const AmgSettings& settings = hierarchy.settings();
  const AmgParts& parts = settings.parts;
  if (level + 1 == hierarchy.levels())
    return parts.coarsest_sweeps > 0 ? parts.coarsest_sweeps : 2 * settings.sweeps;
  // A level that is visited twice does as well with half the sweeps.
  const bool halves = parts.polynomial == Polynomial::chebyshev && stages_[level].is_visited_twice;
  const Index sweeps = settings.sweeps + (level == 0 && hierarchy.leans_on_smoother() ? 1 : 0);
  return halves ? (sweeps + 1) / 2 : sweeps;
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
  if (index + 1 == hierarchy.levels() && hierarchy.solves_coarsest_directly()) {
    if (hierarchy.can_rescale()) {
      coarsest_.matrix = level.matrix.on({});
      coarsest_.halo = level.halo;
      coarsest_.diagonal.mass = Executor().copy_of(level.diagonal.mass);
    }
    return store(coarsest_inverse(level), nullptr, {});
  }

  const Index sweeps = sweeps_on(hierarchy, index);
  // The sweeps after one correction and before the next are a chain, with one product between.
  // A device's levels have no overlap, whose rows would have to pass through the host.
  const OverlapPlan overlap =
      space_->kernels().executor().is_host() && hierarchy.summary()[index].ranks > 1
          ? OverlapPlan::weigh(level.matrix, 2 * static_cast<int>(sweeps) + 1,
                               hierarchy.settings().network)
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
                         Smoother::Plan{hierarchy.settings().parts.polynomial, sweeps, may_round,
                                        hierarchy.may_share_exchanges(index)});
}

void Cycle::set_form(Form form, Correction correction, const FinestRows& finest) {
  form_ = form;
  correction_ = std::move(correction);
  std::optional<Smoother>& smoother = stages_[0].smoother;
  if (!smoother) return;
  if (form == Form::diagonal) smoother->prepare_jacobi(finest.diagonal);
  // Rounding a stiff entry would swamp the soft ones beside it.
  smoother->forbid_rounding(correction_ != nullptr);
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
    // The direct solve is Hermitian as it is.
    if (stage.smoother)
      stage.adjoint.emplace(*space_, adjoint(level.matrix, *level.halo), stage.precision);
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
  solve(0, queue, b, x);
}

void Cycle::solve(int level, Pipeline& queue, const Scalar* b, Scalar* result) {
  Stage& stage = stages_[level];
  Scalar* x = result;
  Scalar* spare = stage.scratch;
  if (!stage.smoother) return queue.multiply(*stage.matrix, {x, 1, b});
  if (form_ == Form::diagonal) return stage.smoother->apply_jacobi(queue, b, x);
  const bool has_exact_rows = level == 0 && correction_;
  if (!stage.prolongator && !has_exact_rows) {
    // An odd number of sweeps ends in the vector that starts as the spare.
    if (stage.smoother->sweeps() % 2 == 1) std::swap(x, spare);
    return stage.smoother->smooth(queue, b, true, x, spare);
  }
  const auto solve_exact_rows = [&] {
    stage.smoother->residual(queue, spare, b, x);
    correction_(queue, spare, x);
  };
  stage.smoother->smooth(queue, b, true, x, spare);
  if (has_exact_rows) solve_exact_rows();
  if (stage.prolongator && form_ == Form::levels) {
    Stage& coarse = stages_[level + 1];
    stage.smoother->residual(queue, spare, b, x, stage.root);
    queue.flush();
    coarse.queue.transfer(*stage.restrictor, {coarse.b, 1, spare, {}, {}, coarse.inverse_root});
    correct(level + 1);
    queue.transfer(*stage.prolongator,
                   {x, stage.correction_weight, coarse.x, {1, x}, {}, stage.root});
    if (has_exact_rows) solve_exact_rows();
  }
  stage.smoother->smooth(queue, b, false, x, spare);
}

/// Solves a coarse level for its own b, by one cycle or by two (AMLI).
void Cycle::correct(int level) {
  Stage& stage = stages_[level];
  solve(level, stage.queue, stage.b, stage.x);
  if (stage.is_visited_twice) {
    const Real middle = (amli_high + amli_low) / 2;
    const Real offset = (amli_high - amli_low) / std::sqrt(8.0);
    const Real first = 1 / (middle + offset);
    const Real second = 1 / (middle - offset);
    stage.queue.multiply(*stage.matrix, {stage.b, -first, stage.x, {1, stage.b}});
    solve(level, stage.queue, stage.b, stage.second_x);
    stage.queue.combine({stage.x, first, stage.x, {second, stage.second_x}});
  }
  if (stage.inverse_root) stage.queue.combine({stage.x, 1, stage.x, {}, {}, stage.inverse_root});
  stage.queue.flush();
}

}  // namespace sstepcg
