#include "pc_amgjacobi/coarsening/near_null.hpp"

#include "pc_amgjacobi/coarsening/near_null_passes.hpp"

namespace sstepcg {
namespace {

/// Symmetric over-relaxation on the host, and on a device as many Jacobi sweeps as do the same.
void relax(const Level& level, Array<Scalar>& w, bool backwards) {
  const Executor executor = level.executor();
  const auto sweep = [&](Real weight, const Array<Scalar>& from, Array<Scalar>& to) {
    executor.for_each<relax_candidate>(level.nodes(), level.matrix.rows(), level.diagonal.coupled,
                                       level.diagonal.inverse_bound, weight, backwards, from, to);
  };
  if (executor.is_host()) return sweep(1.3, w, w);
  Array<Scalar> other = executor.copy_of(w);
  for (int pair = 0; pair < 2; ++pair) {
    sweep(1.15, w, other);
    sweep(2.9, other, w);
  }
}

}  // namespace

Candidates relaxed_candidate(const Level& level) {
  constexpr int sweeps = 6;
  constexpr Index samples = 512;
  const Executor executor = level.executor();
  Array<Scalar> w = coupled_values(level, {});
  Array<Scalar> by_units = executor.array<Scalar>(level.nodes());
  executor.for_each<guess_units>(level.nodes(), level.diagonal.coupled, by_units);
  level.halo->extend(by_units);
  const Tally roughness = reduce_all(
      level.matrix.comm(),
      executor.tally<sample_roughness>(level.nodes() > 0 ? samples : 0, level.matrix.rows(),
                                       level.diagonal.coupled, w, by_units));
  // The two tie where the matrix has been scaled to a unit diagonal.
  if (roughness.sum[1] < 1.01 * roughness.sum[0]) {
    w = std::move(by_units);
  } else if (level.diagonal.may_be_mass_term) {
    return {};
  }

  for (int sweep = 0; sweep < sweeps; ++sweep) {
    if (sweep > 0) level.halo->extend(w);
    relax(level, w, sweep % 2 == 1);
  }
  w.resize(level.nodes());
  return {1, std::move(w), false};
}

Array<Scalar> coupled_values(const Level& level, Candidates candidates) {
  const Executor executor = level.executor();
  const int width = level.node_size() * candidates.count;
  const Array<Scalar> given = executor.take(std::move(candidates.values));
  Array<Scalar> values = executor.array<Scalar>(
      static_cast<std::size_t>(level.nodes() + level.halo->ghosts()) * width);
  executor.for_each<keep_coupled>(level.matrix.own().scalar_rows(), level.diagonal.coupled,
                                  candidates.count, given, values);
  level.halo->extend(values, width);
  return values;
}

}  // namespace sstepcg
