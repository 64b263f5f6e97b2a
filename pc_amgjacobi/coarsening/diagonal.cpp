#include "pc_amgjacobi/coarsening/diagonal.hpp"

#include <array>
#include <cmath>

#include "pc_amgjacobi/coarsening/row_scan.hpp"
#include "pc_amgjacobi/coarsening/small_factor.hpp"

namespace sstepcg {
namespace {

/// An M-matrix's rows add up to twice their diagonal at most.
constexpr Real loose_bound = 2.1;
/// Far more than that suggests bad scaling.
constexpr Real badly_scaled_bound = 4;
/// How far under the largest diagonal entry the smallest may be for floats to hold the matrix.
constexpr Real single_range = 1e-24;
constexpr Real faint_energy = 1e-8;
/// A block with a smaller pivot could lose its definiteness when its entries are rounded.
constexpr Real roundable_pivot = 1e-4;

/// Σⱼ|aᵢⱼ|·√(aᵢᵢ/aⱼⱼ) bounds A as Σⱼ|aᵢⱼ| does, whatever the units of the unknowns.
void bound_free_of_scaling(const SplitMatrix& matrix, const Halo& halo, RowScan& rows) {
  HostArray<Real> scale;
  scale.reserve(rows.diagonal.size() + matrix.ghost_columns().size());
  for (const Real entry : rows.diagonal)
    scale.push_back(entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry)));
  halo.extend(scale, matrix.shape().width);
  const HostArray<Real> sums = weighted_magnitudes(matrix, scale);
  for (std::size_t row = 0; row < sums.size(); ++row) {
    if (scale[row] != 0) rows.magnitude[row] = sums[row] / scale[row];
  }
}

/// Returns the least pivot. Rows that are not coupled keep just their own diagonal entry.
Real invert_blocks(const CsrView& own, Diagonal& rows) {
  const int size = own.shape.height;
  rows.inverse_blocks.resize(own.rows * own.shape.area());
  SmallFactor factor(size);
  Real least_pivot = 1;
  Scalar* inverse = rows.inverse_blocks.data();
  for (Index node = 0; node < own.rows; ++node) {
    const Index* found =
        std::find(own.column + own.start[node], own.column + own.start[node + 1], node);
    const Block block = own.block(node, static_cast<Index>(found - own.column));
    const Index first = node * size;
    const auto is_coupled = [&](int r) { return rows.coupled[first + r] != 0; };
    factor.factor([&](int r, int c) { return is_coupled(r) && is_coupled(c) ? block(r, c) : 0; },
                  [&](int r) { return null_fraction * rows.mass[first + r]; });
    least_pivot = std::min(least_pivot, factor.least_pivot());
    for (int r = 0; r < size; ++r) {
      for (int c = 0; c < size; ++c)
        *inverse++ =
            r == c && !is_coupled(r) ? rows.inverse_bound[first + r] : factor.inverse(r, c);
    }
  }
  return least_pivot;
}

RowSurvey::Limits limits_of(const Diagonal& rows, Real dominance, bool is_finest) {
  // Floats have this much range to spare on both sides.
  constexpr Real slack = 1e4;
  const Real scale = rows.precision.single_scale;
  return {null_fraction,
          rows.faint_rows > 0 ? 0 : faint_energy,
          scale * single_range / slack,
          scale > 0 ? scale * slack : std::numeric_limits<Real>::max(),
          dominance,
          drifted_signature,
          rows.may_round ? roundable_pivot : 0,
          is_finest};
}

Diagonal finish(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts, RowScan scan,
                HostArray<Real> mass, bool is_finest) {
  const auto count = static_cast<Index>(mass.size());
  enum Sum {
    loose,
    badly_scaled,
    unbalanced,
    net_deficit,
    empty,
    floating,
    faint,
    live,
    energy,
    signs,
    sums
  };
  std::array<Real, sums> all{};
  Real smallest = std::numeric_limits<Real>::infinity();
  Real largest = 0;
  for (Index row = 0; row < count; ++row) {
    const Real entry = std::abs(scan.diagonal[row]);
    const Real magnitude = std::real(scan.magnitude[row]);
    const Real share = mass[row] != 0 ? scan.diagonal[row] / mass[row] : 0;
    largest = std::max(largest, magnitude);
    if (share > null_fraction) {
      smallest = std::min(smallest, entry);
      all[loose] += magnitude > loose_bound * entry ? 1 : 0;
      all[badly_scaled] += magnitude > badly_scaled_bound * entry ? 1 : 0;
      all[faint] += share < faint_energy ? 1 : 0;
      all[live] += 1;
      all[energy] += share;
      all[signs] += std::copysign(1.0, mass[row]);
    } else {
      scan.diagonal[row] = 0;
      all[empty] += 1;
      all[floating] += mass[row] != 0 ? 1 : 0;
    }
  }
  all[unbalanced] = static_cast<Real>(scan.unbalanced_rows);
  all[net_deficit] = 2 * scan.deficit - scan.surplus;
  reduce_all(matrix.comm(), all.data(), sums, MPI_SUM);
  // A coarse node's rows are mixtures of its candidates, which no row can represent alone.
  const bool has_plain_rows = is_finest || matrix.shape().height == 1;
  const Real dominance = has_plain_rows ? parts.dominance : 0;
  // A row must dominate both as it stands and free of scaling: the first misleads where unknowns
  // have units of their own, and the second beside stiff neighbours.
  const auto dominates = [&](Index row) {
    return std::real(scan.magnitude[row]) <= (1 + dominance) * std::abs(scan.diagonal[row]);
  };
  HostArray<std::uint8_t> is_alone(count);
  for (Index row = 0; row < count; ++row) is_alone[row] = dominates(row);
  Diagonal rows;
  rows.is_free_of_scaling =
      parts.tightens_bound && all[badly_scaled] > 1e-3 * all[live] && has_plain_rows;
  if (rows.is_free_of_scaling) {
    bound_free_of_scaling(matrix, halo, scan);
    for (Index row = 0; row < count; ++row) is_alone[row] &= dominates(row);
  }

  rows.coupled = std::move(scan.diagonal);
  rows.inverse_bound = std::move(scan.magnitude);
  rows.mass = std::move(mass);
  if (is_finest) rows.signature = std::move(scan.signature);
  rows.empty_rows = all[empty];
  rows.floating_rows = all[floating];
  rows.faint_rows = all[faint];
  rows.loose_rows = all[loose];
  rows.unbalanced_rows = all[unbalanced];
  rows.may_be_mass_term = all[net_deficit] < 0;
  rows.energy = all[energy] / std::max<Real>(all[live], 1);
  // An empty row gets a small weight, so that a load on it cannot hide from the preconditioned
  // norm.
  const Real of_empty = is_finest ? std::copysign(largest > 0 ? 1 / largest : 1, all[signs]) : 0;
  Index coupled_rows = 0;
  for (Index row = 0; row < count; ++row) {
    const Real entry = std::abs(rows.coupled[row]);
    const Real bound = std::real(rows.inverse_bound[row]);
    rows.inverse_bound[row] = entry == 0 ? of_empty : std::copysign(1 / bound, rows.coupled[row]);
    if (is_alone[row]) rows.coupled[row] = 0;
    coupled_rows += rows.coupled[row] != 0 ? 1 : 0;
  }

  rows.has_blocks = matrix.shape().height > 1 &&
                    matrix.shape().height <= BlockScaling::largest_size && parts.tightens_bound;
  const bool is_delicate = rows.has_blocks && invert_blocks(matrix.own(), rows) < roundable_pivot;
  std::array<Real, 2> totals = {static_cast<Real>(coupled_rows), is_delicate ? 1.0 : 0.0};
  reduce_all(matrix.comm(), totals.data(), length(totals), MPI_SUM);
  rows.coupled_rows = totals[0];
  rows.may_round = parts.rounds_entries && totals[1] == 0;
  if (rows.may_round && largest > 0 && smallest > single_range * largest)
    rows.precision.single_scale = std::ldexp(1.0, std::ilogb(largest));
  rows.inverse_of_null_rows = of_empty;
  rows.limits = limits_of(rows, dominance, is_finest);
  return rows;
}

}  // namespace

Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts) {
  RowScan scan = scan_rows(matrix);
  const bool has_both_signs = require_definite_parts(matrix, halo, scan);
  HostArray<Real> mass = scan.diagonal;
  Diagonal rows = finish(matrix, halo, parts, std::move(scan), std::move(mass), true);
  rows.has_both_signs = has_both_signs;
  return rows;
}

Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts,
                         HostArray<Real> mass) {
  return finish(matrix, halo, parts, scan_rows(matrix), std::move(mass), false);
}

}  // namespace sstepcg
