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

/// Collective. Goes on while w is rough and still gains, as where it must fade from the bubbles of
/// a hierarchical basis. A mass matrix has no smooth vector to find.
void relax_until_smooth(const Level& level, Array<Scalar>& w) {
  constexpr int most_rounds = 7;
  constexpr int sweeps = 6;
  constexpr Real smooth = 2e-3;
  constexpr Real gain = 0.85;
  Real to_beat = 0.2;
  for (int round = 0; round < most_rounds; ++round) {
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      relax(level, w, sweep % 2 == 1);
      level.halo->extend(w);
    }
    const Tally all = reduce_all(
        level.matrix.comm(), level.executor().tally<add_rayleigh_terms>(
                                 level.nodes(), level.matrix.rows(), level.diagonal.coupled, w));
    const Real quotient = all.sum[0] / all.sum[1];
    if (!(quotient > smooth && quotient < to_beat)) return;
    to_beat = gain * quotient;
  }
}

}  // namespace

Candidates relaxed_candidate(const Level& level) {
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

  relax_until_smooth(level, w);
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
