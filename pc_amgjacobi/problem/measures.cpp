#include "pc_amgjacobi/problem/measures.hpp"

#include "kernels/petsc/lapack.hpp"
#include "pc_amgjacobi/problem/survey_passes.hpp"

namespace sstepcg {

bool has_smooth_region(const Level& level) {
  const Diagonal& rows = level.diagonal;
  if (rows.undominated_rows == 0) return false;
  if (4 * (rows.stiff_rows - rows.unbalanced_rows) > rows.coupled_rows) return true;
  const Executor executor = level.executor();
  const Index count = level.matrix.own().scalar_rows();
  Array<Real> marks = executor.array<Real>(count);
  executor.for_each<mark_rough_row>(count, rows.shares->anchors, rows.coupled, marks);
  level.halo->extend(marks, level.node_size());
  const Tally mine =
      executor.tally<count_smooth_region>(count, level.matrix.rows(), rows.coupled, marks);
  return on_any_rank(level.matrix.comm(), mine.sum[0] > 0);
}

// If the spectrum reaches down to zero, the least Ritz value after k steps is at most 2.5/k² of the
// largest, in up to three dimensions. One that stays well above that has found the spectrum's end.
bool is_well_conditioned(const Level& level) {
  constexpr int fewest_steps = 6;
  constexpr int most_steps = 20;
  constexpr Real settled = 4.5;
  constexpr Real worst_condition = most_steps * most_steps / settled;
  const Executor executor = level.executor();
  const Diagonal& rows = level.diagonal;
  const int size = level.node_size();
  const Index count = level.matrix.own().scalar_rows();
  const std::size_t with_ghosts = count + static_cast<std::size_t>(level.halo->ghosts()) * size;
  Array<Scalar> v = executor.array<Scalar>(with_ghosts);
  Array<Scalar> w = executor.filled<Scalar>(with_ghosts, 0);
  executor.for_each<start_lanczos>(count, level.matrix.row_layout()->rstart * size, rows.coupled,
                                   rows.coupled_rows, v);
  std::vector<Real> diagonal;
  std::vector<Real> beside;
  for (int steps = 1; steps <= most_steps; ++steps) {
    level.halo->extend(v, size);
    const Tally all =
        reduce_all(level.matrix.comm(),
                   executor.tally<extend_lanczos>(level.nodes(), level.matrix.rows(), rows.coupled,
                                                  v, beside.empty() ? 0 : beside.back(), w));
    const Real along = diagonal.emplace_back(all.sum[0]);
    const Real norm = std::sqrt(all.sum[1] - along * along);
    if (!std::isfinite(all.sum[1])) return false;
    const std::vector<Real> values = tridiagonal_eigenvalues(diagonal, beside);
    const Real share = values.front() / values.back();
    if (!(share * worst_condition > 1)) return false;
    const bool is_exhausted = !(norm > 1e-6);
    if (is_exhausted || (steps >= fewest_steps && share * steps * steps > settled)) return true;
    executor.for_each<orthonormalise_lanczos>(count, v, along, 1 / beside.emplace_back(norm), w);
    std::swap(v, w);
  }
  return false;
}

Real asymmetry_of(const Level& level) {
  const Index samples = std::min<Index>(level.nodes(), 64);
  const Tally all =
      reduce_all(level.matrix.comm(), level.executor().tally<sample_asymmetry>(
                                          samples, level.matrix.own(), level.diagonal.coupled));
  return all.sum[1] > 0 ? all.sum[0] / all.sum[1] : 0;
}

}  // namespace sstepcg
