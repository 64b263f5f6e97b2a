#include "pc_amgjacobi/adaptation/slow_modes.hpp"

namespace sstepcg {

SlowModes find_slow_modes(MemorySpace& space, Cycle& cycle, const FinestRows& finest,
                          Iteration iteration, int count) {
  constexpr int steps = 16;
  // The polynomial still damps a little way past this, where a cycle's spectrum ends at the latest.
  constexpr Real top_of_spectrum = 1.5;
  const Executor executor = space.kernels().executor();
  const Array<Real> diagonal = Executor().copy_of(finest.diagonal);
  const PetscLayout nodes = finest.nodes;
  const auto first = static_cast<std::uint64_t>(nodes->rstart) * finest.node_size * count;
  SlowModes modes{Array<Scalar>(diagonal.size() * count), count};
  const auto size = [&] {
    Real sum = 0;
    for (std::size_t k = 0; k < modes.values.size(); ++k)
      sum += squared(modes.values[k]) * std::abs(diagonal[k / count]);
    return reduce_all(nodes->comm, sum, MPI_SUM);
  };
  for (std::size_t k = 0; k < modes.values.size(); ++k) {
    const Real entry = std::abs(diagonal[k / count]);
    modes.values[k] = entry > 0 ? (hashed(first + k) * 0x1p-31 - 1) / std::sqrt(entry) : 0;
  }
  const Real before = size();

  ColumnPool pool(space.kernels(), modes.values.size(), 3);
  Scalar* x = pool.take();
  Scalar* image = pool.take();
  Scalar* step = pool.take();
  executor.copy(x, modes.values.data(), {}, modes.values.size());
  Pipeline queue(space, cycle.rows());
  queue.set_lanes(count);
  for (const Real weight : chebyshev_weights(steps, 4)) {
    queue.multiply(cycle.finest_matrix(), {image, 1, x});
    iteration == Iteration::cycle ? cycle.apply(queue, image, step)
                                  : cycle.smoother(0)->apply_diagonal(queue, image, step);
    queue.combine({x, -weight / top_of_spectrum, step, {1, x}});
    queue.flush();
  }
  Executor().copy(modes.values.data(), x, executor, modes.values.size());
  modes.share = size() / before;
  return modes;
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
