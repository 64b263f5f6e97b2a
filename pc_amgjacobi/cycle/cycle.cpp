#include "pc_amgjacobi/cycle/cycle.hpp"

#include <cmath>

#include "pc_amgjacobi/cycle/coarsest.hpp"

namespace sstepcg {
namespace {

/// Two visits are weighted as the Chebyshev polynomial on this range of the coarse cycle's
/// spectrum.
constexpr Real amli_low = 0.3;
constexpr Real amli_high = 1;
/// Each level may cost this share of the work on the one before, or it is visited only once.
constexpr Real work_decay = 0.75;

/// The inverse roots of the fourth-kind Chebyshev polynomial, which needs no lower bound on the
/// spectrum. Long runs repeat a short one, whose partial products stay small.
std::vector<Real> chebyshev_weights(Index sweeps) {
  constexpr Index highest_degree = 8;
  std::vector<Real> weights;
  for (Index done = 0; done < sweeps; done += highest_degree) {
    const auto degree = static_cast<int>(std::min(highest_degree, sweeps - done));
    for (int k = degree; k >= 1; --k)
      weights.push_back(1 / std::pow(std::sin(k * PETSC_PI / (2 * degree + 1)), 2));
  }
  return weights;
}

std::vector<Real> smoother_weights(const AmgSettings& settings, bool is_coarsest, bool sweep_less) {
  if (settings.parts.polynomial == Polynomial::jacobi) {
    std::vector<Real> ones(is_coarsest ? settings.parts.coarsest_sweeps : settings.sweeps, 1.0);
    return ones;
  }
  if (is_coarsest) return chebyshev_weights(2 * settings.sweeps);
  return chebyshev_weights(sweep_less ? (settings.sweeps + 1) / 2 : settings.sweeps);
}

}  // namespace

Cycle::Stage::Stage(MemorySpace& space, Index rows, bool is_finest)
    : queue(space, rows),
      pool(space.kernels(), rows, is_finest ? 2 : 5),
      inverse_bound(pool.take()),
      scratch(pool.take()) {
  if (is_finest) return;
  b = pool.take();
  x = pool.take();
  second_x = pool.take();
}

PackedMatrix Cycle::pack(const SplitMatrix& matrix, Precision precision,
                         std::shared_ptr<const Halo> halo) {
  if (!halo) halo = std::make_shared<const Halo>(matrix);
  return {*space_, std::move(halo), matrix.own(), matrix.ghost(), precision};
}

void Cycle::load(const Hierarchy& hierarchy) {
  const std::vector<LevelSummary>& summary = hierarchy.summary();
  Real visits_per_cycle = 1;
  for (int level = 0; level < hierarchy.levels(); ++level) {
    if (level == length(stages_))
      stages_.emplace_back(*space_, hierarchy.level(level).matrix.own().rows, level == 0);
    const bool affordable = 2 * visits_per_cycle * summary[level].entries <=
                            std::pow(work_decay, level) * summary[0].entries;
    const bool twice = hierarchy.settings().cycle == PC_AMGJACOBI_CYCLE_AMLI && affordable &&
                       level > 0 && level + 1 < hierarchy.levels();
    visits_per_cycle *= twice ? 2 : 1;
    load_stage(hierarchy, level, twice);
  }
}

void Cycle::load_stage(const Hierarchy& hierarchy, int level, bool visit_twice) {
  Stage& stage = stages_[level];
  const auto& [matrix, halo, diagonal] = hierarchy.level(level);
  const bool is_coarsest = level + 1 == hierarchy.levels();
  stage.matrix.reset();
  stage.is_visited_twice = visit_twice;
  stage.is_direct = is_coarsest && hierarchy.solves_coarsest_directly();
  if (stage.is_direct) {
    stage.matrix = pack(coarsest_inverse(matrix, diagonal), {});
    return;
  }
  // Floats serve a smoother. The residual between two visits needs the smallest eigenvalues too.
  stage.matrix = pack(matrix, visit_twice ? Precision{} : diagonal.precision, halo);
  const CycleAdvice advice = is_coarsest ? CycleAdvice{} : hierarchy.transfer(level).advice();
  stage.weights =
      smoother_weights(hierarchy.settings(), is_coarsest, advice.shares_sweeps && visit_twice);
  // Below the finest level, a stretch would push the spectrum out of the range of two visits.
  stage.correction_weight = level == 0 ? advice.stretch : 1;
  space_->kernels().upload(stage.inverse_bound, diagonal.inverse_bound.data(),
                           diagonal.inverse_bound.size());
  if (is_coarsest) return;
  const Transfer& transfer = hierarchy.transfer(level);
  if (stage.prolongator && !transfer.follows_values()) return;
  stage.restrictor = pack(hierarchy.restrictor(level), transfer.precision());
  stage.prolongator = pack(hierarchy.prolongator(level), transfer.precision());
}

/// Each sweep writes to the spare vector, and the two change places.
void Cycle::smooth(Stage& stage, const Scalar* b, bool from_zero, Scalar*& x, Scalar*& spare) {
  for (const Real weight : stage.weights) {
    if (std::exchange(from_zero, false)) {
      stage.queue.combine({spare, weight, b, {}, {}, stage.inverse_bound});
    } else {
      stage.queue.multiply(*stage.matrix,
                           {spare, -weight, x, {1, x}, {}, stage.inverse_bound, {weight, b}});
    }
    std::swap(x, spare);
  }
}

void Cycle::solve(int level, const Scalar* b, Scalar* result) {
  Stage& stage = stages_[level];
  Scalar* x = result;
  Scalar* spare = stage.scratch;
  if (stage.is_direct) {
    stage.queue.multiply(*stage.matrix, {x, 1, b});
  } else if (!stage.prolongator) {
    // An odd number of sweeps ends in the vector that starts as the spare.
    if (stage.weights.size() % 2 == 1) std::swap(x, spare);
    smooth(stage, b, true, x, spare);
  } else {
    Stage& coarse = stages_[level + 1];
    smooth(stage, b, true, x, spare);
    stage.queue.multiply(*stage.matrix, {spare, -1, x, {1, b}});  // r = b − Ax
    stage.queue.flush();
    coarse.queue.transfer(*stage.restrictor, {coarse.b, 1, spare});
    correct(level + 1);
    stage.queue.transfer(*stage.prolongator, {x, stage.correction_weight, coarse.x, {1, x}});
    smooth(stage, b, false, x, spare);
  }
  stage.queue.flush();
}

/// Solves a coarse level for its own b, by one cycle or by two (AMLI).
void Cycle::correct(int level) {
  Stage& stage = stages_[level];
  solve(level, stage.b, stage.x);
  if (!stage.is_visited_twice) return;
  const Real middle = (amli_high + amli_low) / 2;
  const Real offset = (amli_high - amli_low) / std::sqrt(8.0);
  const Real first = 1 / (middle + offset);
  const Real second = 1 / (middle - offset);
  stage.queue.multiply(*stage.matrix, {stage.b, -first, stage.x, {1, stage.b}});
  solve(level, stage.b, stage.second_x);
  stage.queue.combine({stage.x, first, stage.x, {second, stage.second_x}});
  stage.queue.flush();
}

}  // namespace sstepcg
