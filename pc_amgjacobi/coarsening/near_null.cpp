#include "pc_amgjacobi/coarsening/near_null.hpp"

#include <array>
#include <cmath>

namespace sstepcg {
namespace {

Scalar row_product(const Level& level, Index row, const HostArray<Scalar>& w) {
  Scalar sum = 0;
  level.matrix.visit_row(row, [&](Index column, Block entry) { sum += *entry.first * w[column]; });
  return sum;
}

/// How much a Jacobi sweep would change w, row by row.
Real roughness(const Level& level, const HostArray<Scalar>& w) {
  constexpr std::size_t samples = 512;
  Real sum = 0;
  for (std::size_t sample = 0; sample < samples && level.nodes() > 0; ++sample) {
    const Index row = sampled(sample, level.nodes());
    if (level.diagonal.coupled[row] == 0) continue;
    sum += std::min(std::abs(row_product(level, row, w) / (level.diagonal.coupled[row] * w[row])),
                    1.0);
  }
  return reduce_all(level.matrix.comm(), sum, MPI_SUM);
}

}  // namespace

Candidates relaxed_candidate(const Level& level) {
  constexpr int sweeps = 6;
  constexpr Real over_relaxation = 1.3;
  const HostArray<Real>& diagonal = level.diagonal.coupled;
  // If each unknown has its own unit, the diagonal shows it.
  Candidates by_units{1, HostArray<Scalar>(diagonal.size()), false};
  for (std::size_t row = 0; row < diagonal.size(); ++row)
    by_units.values[row] = diagonal[row] == 0 ? 0 : 1 / std::sqrt(std::abs(diagonal[row]));
  HostArray<Scalar> w = coupled_values(level, {});
  HostArray<Scalar> other = coupled_values(level, std::move(by_units));
  const Real of_constant = roughness(level, w);
  // The two tie where the matrix has been scaled to a unit diagonal.
  if (roughness(level, other) < 1.01 * of_constant) {
    w = std::move(other);
  } else if (level.diagonal.may_be_mass_term) {
    return {};
  }

  for (int sweep = 0; sweep < sweeps; ++sweep) {
    if (sweep > 0) level.halo->extend(w);
    for (Index k = 0; k < level.nodes(); ++k) {
      const Index row = sweep % 2 == 0 ? k : level.nodes() - 1 - k;
      if (diagonal[row] != 0)
        w[row] -= over_relaxation * row_product(level, row, w) / diagonal[row];
    }
  }
  w.resize(level.nodes());
  return {1, std::move(w), false};
}

HostArray<Scalar> coupled_values(const Level& level, Candidates candidates) {
  const HostArray<Real>& coupled = level.diagonal.coupled;
  HostArray<Scalar>& values = candidates.values;
  const int width = level.node_size() * candidates.count;
  values.reserve(static_cast<std::size_t>(level.nodes() + level.halo->ghosts()) * width);
  if (candidates.is_constant) values.assign(coupled.size(), 1);
  for (std::size_t row = 0; row < coupled.size(); ++row) {
    if (coupled[row] == 0) std::fill_n(&values[row * candidates.count], candidates.count, 0);
  }
  level.halo->extend(values, width);
  return std::move(values);
}

}  // namespace sstepcg
