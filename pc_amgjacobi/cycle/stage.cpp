#include "pc_amgjacobi/cycle/stage.hpp"

#include <cmath>

namespace sstepcg {

void Stage::allocate(Backend& kernels, int lanes, bool is_finest) {
  pool = ColumnPool(kernels, static_cast<std::size_t>(rows) * lanes, is_finest ? 1 : 4);
  scratch = pool.take();
  if (is_finest) return;
  b = pool.take();
  x = pool.take();
  second_x = pool.take();
}

void Stage::solve(Pipeline& work, const Scalar* load, Scalar* result) {
  if (!smoother) return work.multiply(*matrix, {result, 1, load});
  if (corrections.empty()) return smoother->solve(work, load, result, scratch);
  if (!has_sweeps) {
    work.combine({result, 0, load});
    return corrections.front()->apply(work, load, result);
  }
  Scalar* spare = scratch;
  smoother->smooth(work, load, true, result, spare);
  const int last = length(corrections) - 1;
  for (int step = -last; step <= last; ++step) {
    smoother->residual(work, spare, load, result, root);
    corrections[last - std::abs(step)]->apply(work, spare, result);
  }
  smoother->smooth(work, load, false, result, spare);
}

void CoarseCorrection::apply(Pipeline& queue, const Scalar* residual, Scalar* x) {
  Stage& coarse = *coarse_;
  queue.flush();
  coarse.queue.transfer(*restrictor, {coarse.b, 1, residual, {}, {}, coarse.inverse_root});
  coarse.solve(coarse.queue, coarse.b, coarse.x);
  if (coarse.is_visited_twice) visit_again();
  if (coarse.inverse_root)
    coarse.queue.combine({coarse.x, 1, coarse.x, {}, {}, coarse.inverse_root});
  coarse.queue.flush();
  queue.transfer(*prolongator, {x, weight, coarse.x, {1, x}, {}, fine_->root});
  if (sibling) sibling->apply(queue, residual, x);
}

void CoarseCorrection::visit_again() {
  // The weights are those of the Chebyshev polynomial on this range of the coarse cycle's spectrum.
  constexpr Real low = 0.3;
  constexpr Real high = 1;
  const Real middle = (high + low) / 2;
  const Real offset = (high - low) / std::sqrt(8.0);
  const Real first = 1 / (middle + offset);
  const Real second = 1 / (middle - offset);
  Stage& coarse = *coarse_;
  coarse.queue.multiply(*coarse.matrix, {coarse.b, -first, coarse.x, {1, coarse.b}});
  coarse.solve(coarse.queue, coarse.b, coarse.second_x);
  coarse.queue.combine({coarse.x, first, coarse.x, {second, coarse.second_x}});
}

}  // namespace sstepcg
