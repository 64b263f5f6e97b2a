#include "pc_amgjacobi/adaptation/slow_error.hpp"

namespace sstepcg {
namespace {

/// A coarse level has about this share of the unknowns.
constexpr Real most_slow_modes = 0.08;

/// The inverse roots of Chebyshev's polynomial on the range where a cycle does well. It leaves a
/// three-thousandth of the squared error there.
std::vector<Real> weights_for_quick_modes() {
  constexpr Real low = 0.25;
  constexpr Real high = 1.5;
  std::vector<Real> weights(SlowError::cycles);
  for (int k = 0; k < SlowError::cycles; ++k)
    weights[k] =
        2 / (high + low + (high - low) * std::cos(PETSC_PI * (k + 0.5) / SlowError::cycles));
  return weights;
}

std::vector<Real> shares_after_cycles(ErrorSample error) {
  error.reduce(Iteration::cycle, weights_for_quick_modes());
  return error.shares_of_nodes();
}

/// What the diagonal alone makes of the modes. Those that escape the cycle escape it too.
SlowError::Kind kind_under_diagonal(MemorySpace& space, Cycle& cycle, const FinestRows& finest) {
  // With no gap in the spectrum above the slow modes, twice the steps leave a smaller share of
  // them.
  constexpr Real stagnation = 0.85;
  ErrorSample error(space, cycle, finest, 1);
  const std::vector<Real> weights = weights_for_smooth_modes(8);
  error.reduce(Iteration::diagonal, weights);
  const Real halfway = error.share();
  if (!(halfway > most_slow_modes)) return SlowError::spread;
  error.reduce(Iteration::diagonal, weights);
  const Real share = error.share();
  if (!(share > most_slow_modes)) return SlowError::spread;
  return share > stagnation * halfway ? SlowError::vast_near_null_space : SlowError::of_many_kinds;
}

}  // namespace

SlowError read_slow_error(MemorySpace& space, Cycle& cycle, const FinestRows& finest) {
  const std::vector<Real> shares = shares_after_cycles({space, cycle, finest, 1});
  const PetscLayout nodes = finest.nodes;
  const auto count = static_cast<Real>(nodes->N);
  const Real mean =
      reduce_all(nodes->comm, std::accumulate(shares.begin(), shares.end(), 0.0), MPI_SUM) / count;
  // A node is slow if more than this share of its error is left. Where rounding stiff entries makes
  // the error grow, it is the nodes on which most of it lies.
  const Real slow = std::max(0.005, 1e-4 * mean);
  enum Sum { slow_nodes, slow_part };
  Tally mine;
  for (const Real share : shares) {
    mine.count(slow_nodes, share > slow);
    mine.sum[slow_part] += share > slow ? share : 0;
  }
  const Tally all = reduce_all(nodes->comm, mine);
  // Smooth modes have their peaks too, but those barely stand out.
  if (all.sum[slow_nodes] < 0.2 * count && all.sum[slow_part] > 24 * slow * all.sum[slow_nodes]) {
    // A node that chance has hidden would stay slow, so each gets at least five draws.
    const std::vector<Real> again =
        shares_after_cycles({space, cycle, finest, finest.node_size < 3 ? few_lanes : 1, 1});
    SlowError error{SlowError::local, std::vector<bool>(shares.size())};
    for (std::size_t k = 0; k < shares.size(); ++k) error.nodes[k] = shares[k] + again[k] > slow;
    return error;
  }
  // A cycle can enlarge a smooth error, so its share only bounds the number of slow modes.
  if (!(mean > most_slow_modes)) return {};
  return {kind_under_diagonal(space, cycle, finest), {}};
}

bool has_vast_near_null_space(MemorySpace& space, Cycle& cycle, const FinestRows& finest) {
  return kind_under_diagonal(space, cycle, finest) == SlowError::vast_near_null_space;
}

}  // namespace sstepcg
