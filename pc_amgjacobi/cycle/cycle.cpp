#include "pc_amgjacobi/cycle/cycle.hpp"

#include <array>
#include <cmath>

#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {
namespace {

/// Two visits are weighted as the Chebyshev polynomial on this range of the coarse cycle's
/// spectrum.
constexpr Real amli_low = 0.3;
constexpr Real amli_high = 1;

Smoother::Plan plan_smoother(const Hierarchy& hierarchy, int level, bool is_visited_twice) {
  const AmgSettings& settings = hierarchy.settings();
  const AmgParts& parts = settings.parts;
  if (level + 1 == hierarchy.levels())
    return {parts.polynomial,
            parts.coarsest_sweeps > 0 ? parts.coarsest_sweeps : 2 * settings.sweeps,
            hierarchy.may_round(level)};
  const CycleAdvice advice = hierarchy.transfer(level).advice();
  const bool halves =
      parts.polynomial == Polynomial::chebyshev && advice.shares_sweeps && is_visited_twice;
  const Index sweeps = settings.sweeps;
  return {parts.polynomial, halves ? (sweeps + 1) / 2 : sweeps, hierarchy.may_round(level)};
}

}  // namespace

void Cycle::Stage::allocate(Backend& kernels, int lanes, bool is_finest) {
  pool = ColumnPool(kernels, static_cast<std::size_t>(rows) * lanes, is_finest ? 1 : 4);
  scratch = pool.take();
  if (is_finest) return;
  b = pool.take();
  x = pool.take();
  second_x = pool.take();
}

void Cycle::load(Hierarchy& hierarchy, bool has_finest) {
  // Values that have changed once will change again, so from then on the transfers stay whole.
  const bool is_first = stages_.empty();
  if (is_first) add_stages(hierarchy);
  for (int level = hierarchy.levels() - 1; level > 0; --level) {
    if (is_first) hierarchy.release_transfer(level - 1);
    load_stage(hierarchy, level);
    hierarchy.release_matrix(level);
  }
  coarse_scale_ = 1;
  // The finest comes last, when the most has been freed.
  if (!has_finest) load_finest(hierarchy);
}

void Cycle::load_finest(const Hierarchy& hierarchy) {
  load_stage(hierarchy, 0);
  const bool is_exact = stages_[0].smoother && stages_[0].matrix->is_exact();
  is_exact_ = reduce_all(hierarchy.level(0).matrix.comm(), is_exact ? 1 : 0, MPI_MIN) > 0;
}

Real Cycle::coarse_energy_growth(MPI_Comm comm, const HostArray<Scalar>& load) {
  Backend& kernels = space_->kernels();
  for (Stage& stage : stages_) stage.queue.set_lanes(1);
  Stage& fine = stages_[0];
  Stage& coarse = stages_[1];
  const Buffer work = copy_to(kernels, load);
  coarse.queue.transfer(*fine.restrictor, {coarse.b, 1, work.get()});
  solve(1, coarse.queue, coarse.b, coarse.x);

  kernels.reserve_sums(2);
  coarse.queue.multiply(*coarse.matrix, {coarse.b, 1, coarse.x});
  coarse.queue.dots({{coarse.x}, {coarse.b}});
  coarse.queue.flush();
  fine.queue.transfer(*fine.prolongator, {work.get(), 1, coarse.x});
  fine.queue.multiply(*fine.matrix, {fine.scratch, 1, work.get()});
  Dots fine_energy{{work.get()}, {fine.scratch}};
  fine_energy.offset = 1;
  fine.queue.dots(fine_energy);
  fine.queue.flush();

  std::array<Scalar, 2> sums{};
  kernels.collect_sums(sums.data(), length(sums));
  std::array<Real, 2> energies = {std::real(sums[0]), std::real(sums[1])};
  reduce_all(comm, energies.data(), length(energies), MPI_SUM);
  return energies[0] != 0 ? energies[1] / energies[0] : 0;
}

void Cycle::add_stages(Hierarchy& hierarchy) {
  const std::vector<LevelSummary>& summary = hierarchy.summary();
  Real visits_per_cycle = 1;
  for (int level = 0; level < hierarchy.levels(); ++level) {
    Stage& stage = stages_.emplace_back(*space_, hierarchy.level(level).matrix.own().scalar_rows());
    stage.allocate(space_->kernels(), lanes_, level == 0);
    if (level + 1 == hierarchy.levels()) break;
    const Transfer& transfer = hierarchy.transfer(level);
    const CycleAdvice advice = transfer.advice();
    const bool affordable = 2 * visits_per_cycle * summary[level].entries <=
                            std::pow(advice.affordable_work, level) * summary[0].entries;
    stage.is_visited_twice = affordable && hierarchy.may_visit_twice(level);
    visits_per_cycle *= stage.is_visited_twice ? 2 : 1;
    // Below the finest level, a stretch would push the spectrum out of the range of two visits.
    stage.correction_weight = level == 0 ? advice.stretch : 1;
    if (level > 0 && visits_per_cycle == 1)
      stages_[level - 1].correction_weight *=
          hierarchy.transfer(level - 1).advice().stretch_for_one_visit;
    stage.restrictor.emplace(*space_, hierarchy.restrictor(level), transfer.precision());
    hierarchy.release_transfer(level);
    stage.prolongator.emplace(*space_, hierarchy.prolongator(level), transfer.precision());
  }
}

void Cycle::load_stage(const Hierarchy& hierarchy, int index) {
  Stage& stage = stages_[index];
  const Level& level = hierarchy.level(index);
  stage.smoother.reset();
  const auto store = [&](const SplitMatrix& matrix, const std::shared_ptr<const Halo>& halo,
                         Precision precision) {
    if (stage.matrix) return stage.matrix->refresh(matrix, precision);
    stage.matrix.emplace(*space_, matrix, precision, halo);
  };
  if (index + 1 == hierarchy.levels() && hierarchy.solves_coarsest_directly())
    return store(coarsest_inverse(level), nullptr, {});

  const Smoother::Plan plan = plan_smoother(hierarchy, index, stage.is_visited_twice);
  // The sweeps after one correction and before the next are a chain, with one product between.
  // A device's levels have no fringe, which would keep them from taking new values there.
  const FringePlan fringe =
      space_->kernels().on_host() && hierarchy.summary()[index].ranks > 1
          ? FringePlan::weigh(level.matrix, 2 * static_cast<int>(plan.sweeps) + 1)
          : FringePlan{};
  // The residual between two visits needs the smallest eigenvalues too, and ranks that share a row
  // must agree on it. The solver borrows level 0.
  const bool may_round = plan.may_round && fringe.depth == 1;
  Precision precision =
      may_round && !stage.is_visited_twice ? level.diagonal.precision : Precision{};
  precision.prefers_exact = index == 0;
  store(level.matrix, level.halo, precision);
  stage.matrix->deepen(level.matrix, fringe);
  stage.smoother.emplace(*space_, level, *stage.matrix,
                         Smoother::Plan{plan.polynomial, plan.sweeps, may_round});
}

void Cycle::refill(int level, const Scalar* own, const Scalar* ghost, Buffer inverse,
                   Scalar* rough_residual) {
  stages_[level].matrix->refill(own, ghost);
  stages_[level].smoother->refit(std::move(inverse), rough_residual);
}

void Cycle::invert_coarsest(const Level& level) {
  stages_.back().matrix->refresh(coarsest_inverse(level));
}

void Cycle::apply(Pipeline& queue, const Scalar* b, Scalar* x) {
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
  if (!stage.prolongator) {
    // An odd number of sweeps ends in the vector that starts as the spare.
    if (stage.smoother->sweeps() % 2 == 1) std::swap(x, spare);
    return stage.smoother->smooth(queue, b, true, x, spare);
  }
  Stage& coarse = stages_[level + 1];
  stage.smoother->smooth(queue, b, true, x, spare);
  stage.smoother->residual(queue, spare, b, x);
  queue.flush();
  coarse.queue.transfer(*stage.restrictor, {coarse.b, 1, spare});
  correct(level + 1);
  const Real weight = stage.correction_weight / (level == 0 ? coarse_scale_ : 1);
  queue.transfer(*stage.prolongator, {x, weight, coarse.x, {1, x}});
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
  stage.queue.flush();
}

}  // namespace sstepcg
