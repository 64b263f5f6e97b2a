#include "pc_amgjacobi/adaptation/slow_modes.hpp"

namespace sstepcg {

std::vector<Real> weights_for_smooth_modes(int steps) {
  // The polynomial still damps a little way past this, where a cycle's spectrum ends at the latest.
  constexpr Real top_of_spectrum = 1.5;
  std::vector<Real> weights = chebyshev_weights(steps, 4);
  for (Real& weight : weights) weight /= top_of_spectrum;
  return weights;
}

ErrorSample::ErrorSample(MemorySpace& space, Cycle& cycle, const FinestRows& finest, int count,
                         int seed)
    : space_(&space),
      cycle_(&cycle),
      finest_(&finest),
      diagonal_(Executor().copy_of(finest.diagonal)),
      modes_{Array<Scalar>(diagonal_.size() * count), count} {
  const PetscLayout nodes = finest.nodes;
  const auto first = static_cast<std::uint64_t>(nodes->rstart) * finest.node_size * count +
                     (static_cast<std::uint64_t>(seed) << 48);
  for (std::size_t row = 0; row < diagonal_.size(); ++row) {
    // The draws have a mean square of 1/3.
    const Real size = diagonal_[row] != 0 ? std::sqrt(3 / std::abs(diagonal_[row])) : 0;
    for (std::size_t k = row * count; k < (row + 1) * count; ++k)
      modes_.values[k] = (hashed(first + k) * 0x1p-31 - 1) * size;
  }
}

void ErrorSample::reduce(Iteration iteration, const std::vector<Real>& weights) {
  const Executor executor = space_->kernels().executor();
  Array<Scalar>& values = modes_.values;
  ColumnPool pool(space_->kernels(), values.size(), 3);
  const bool is_in_place = executor.is_host() && !values.empty();
  Scalar* x = is_in_place ? values.data() : pool.take();
  Scalar* image = pool.take();
  Scalar* step = pool.take();
  if (!is_in_place) executor.copy(x, values.data(), {}, values.size());
  Pipeline queue(*space_, cycle_->rows());
  queue.set_lanes(modes_.count);
  for (const Real weight : weights) {
    queue.multiply(cycle_->finest_matrix(), {image, 1, x});
    iteration == Iteration::cycle ? cycle_->apply(queue, image, step)
                                  : cycle_->smoother(0)->apply_diagonal(queue, image, step);
    queue.combine({x, -weight, step, {1, x}});
    queue.flush();
  }
  if (!is_in_place) Executor().copy(values.data(), x, executor, values.size());
}

std::vector<Real> ErrorSample::shares_of_nodes() const {
  const int size = finest_->node_size;
  const int count = modes_.count;
  std::vector<Real> shares(diagonal_.size() / size);
  for (std::size_t node = 0, row = 0; node < shares.size(); ++node) {
    Real sum = 0;
    for (int r = 0; r < size; ++r, ++row) {
      for (int k = 0; k < count; ++k)
        sum += squared(modes_.values[row * count + k]) * std::abs(diagonal_[row]);
    }
    shares[node] = sum / (size * count);
  }
  return shares;
}

Real ErrorSample::share() const {
  const std::vector<Real> shares = shares_of_nodes();
  const PetscLayout nodes = finest_->nodes;
  return reduce_all(nodes->comm, std::accumulate(shares.begin(), shares.end(), 0.0), MPI_SUM) /
         static_cast<Real>(nodes->N);
}

Candidates with_modes(MPI_Comm comm, Candidates candidates, int node_size, const SlowModes& modes) {
  // The strength of edges weighs each candidate by its size, and the known ones are the surer
  // guide.
  constexpr Real weight = 0.1;
  const int known = candidates.count;
  const int count = known + modes_to_add(known, node_size);
  const std::size_t rows = modes.values.size() / modes.count;
  const Array<Scalar> given = candidates.is_constant
                                  ? Array<Scalar>(rows, 1)
                                  : Executor().take(std::move(candidates.values));
  Tally mine;
  for (const Scalar value : given) mine.sum[0] += squared(value) / known;
  for (const Scalar value : modes.values) mine.sum[1] += squared(value) / modes.count;
  const Tally all = reduce_all(comm, mine);
  const Real scale = all.sum[1] > 0 ? weight * std::sqrt(all.sum[0] / all.sum[1]) : 0;

  Array<Scalar> values(rows * count);
  for (std::size_t row = 0; row < rows; ++row) {
    for (int k = 0; k < count; ++k)
      values[row * count + k] =
          k < known ? given[row * known + k] : scale * modes.values[row * modes.count + k - known];
  }
  return {count, std::move(values), false};
}

}  // namespace sstepcg
