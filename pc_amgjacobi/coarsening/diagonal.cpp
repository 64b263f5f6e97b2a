#include "pc_amgjacobi/coarsening/diagonal.hpp"

#include <array>
#include <cmath>

namespace sstepcg {
namespace {

/// An M-matrix's rows add up to twice their diagonal. Far more than that suggests bad scaling.
constexpr Real loose_bound = 2.5;
/// How far under the largest diagonal entry the smallest may be for floats to hold the matrix.
constexpr Real single_range = 1e-24;

template <class Weight>
Real weighted_row_sum(const CsrView& matrix, Index row, Weight weight) {
  Real sum = 0;
  if (matrix.entries() == 0) return sum;
  for (Index k = matrix.start[row]; k < matrix.start[row + 1]; ++k)
    sum += std::abs(matrix.value[k]) * weight(matrix.column[k]);
  return sum;
}

/// Leaves aᵢᵢ in `coupled` and Σⱼ|aᵢⱼ| in `inverse_bound`.
Diagonal scan_rows(const SplitMatrix& matrix) {
  const CsrView own = matrix.own();
  const CsrView ghost = matrix.ghost();
  Diagonal rows;
  rows.coupled.resize(own.rows);
  rows.inverse_bound.resize(own.rows);
  for (Index row = 0; row < own.rows; ++row) {
    Real sum = weighted_row_sum(ghost, row, [](Index /*column*/) { return 1.0; });
    Index below = own.start[row];
    const Index end = own.start[row + 1];
    for (Index k = below; k < end; ++k) {
      sum += std::abs(own.value[k]);
      below += own.column[k] < row ? 1 : 0;
    }
    rows.coupled[row] = below < end && own.column[below] == row ? std::real(own.value[below]) : 0;
    rows.inverse_bound[row] = sum;
  }
  return rows;
}

/// Σⱼ|aᵢⱼ|·√(aᵢᵢ/aⱼⱼ) bounds A as Σⱼ|aᵢⱼ| does, whatever the units of the unknowns.
void bound_free_of_scaling(const SplitMatrix& matrix, const Halo& halo, Diagonal& rows) {
  HostArray<Real> own(rows.coupled.size());
  std::transform(rows.coupled.begin(), rows.coupled.end(), own.begin(),
                 [](Real entry) { return entry == 0 ? 0 : 1 / std::sqrt(std::abs(entry)); });
  const std::vector<Real> ghost = halo.fetch(own.data());
  for (Index row = 0; row < matrix.own().rows; ++row) {
    if (own[row] == 0) continue;
    rows.inverse_bound[row] =
        (weighted_row_sum(matrix.own(), row, [&](Index k) { return own[k]; }) +
         weighted_row_sum(matrix.ghost(), row, [&](Index k) { return ghost[k]; })) /
        own[row];
  }
}

void finish(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts, Diagonal& rows) {
  const Index count = matrix.own().rows;
  Real loose_rows = 0;
  Real smallest = std::numeric_limits<Real>::infinity();
  Real largest = 0;
  for (Index row = 0; row < count; ++row) {
    const Real entry = rows.sign * rows.coupled[row];
    const Real sum = std::real(rows.inverse_bound[row]);
    largest = std::max(largest, sum);
    if (entry > null_fraction * rows.mass[row]) {
      smallest = std::min(smallest, entry);
      loose_rows += sum > loose_bound * entry ? 1 : 0;
    } else {
      rows.coupled[row] = 0;
    }
  }
  if (parts.rounds_entries && largest > 0 && smallest > single_range * largest)
    rows.precision.single_scale = std::ldexp(1.0, std::ilogb(largest));
  if (parts.tightens_bound && reduce_all(matrix.comm(), loose_rows, MPI_SUM) > 0)
    bound_free_of_scaling(matrix, halo, rows);

  Index coupled_rows = 0;
  for (Index row = 0; row < count; ++row) {
    const Real entry = std::abs(rows.coupled[row]);
    const Real bound = std::real(rows.inverse_bound[row]);
    rows.inverse_bound[row] = entry == 0 ? 0 : rows.sign / bound;
    rows.coupled[row] = bound - entry > parts.dominance * entry ? entry : 0;
    coupled_rows += rows.coupled[row] != 0 ? 1 : 0;
  }
  rows.coupled_rows = reduce_all(matrix.comm(), static_cast<Real>(coupled_rows), MPI_SUM);
}

/// The sign that all diagonal entries share.
Real definite_sign(const SplitMatrix& matrix, const Diagonal& rows) {
  enum Kind { not_finite, zero, positive, negative, kinds };
  constexpr Real none = std::numeric_limits<Real>::infinity();
  std::array<Real, kinds> first = {none, none, none, none};
  for (Index row = matrix.own().rows - 1; row >= 0; --row) {
    const Real entry = rows.coupled[row];
    const bool finite = std::isfinite(std::real(rows.inverse_bound[row]));
    first[!finite      ? not_finite
          : entry == 0 ? zero
          : entry > 0  ? positive
                       : negative] = static_cast<Real>(matrix.row_layout()->rstart + row);
  }
  reduce_all(matrix.comm(), first.data(), kinds, MPI_MIN);

  const auto row = [&](Kind kind) {
    return "row " + std::to_string(static_cast<Index>(first[kind]));
  };
  if (first[not_finite] != none)
    throw BadDiagonal{PC_FACTOR_OTHER, "NaN or infinity in " + row(not_finite)};
  if (first[zero] != none)
    throw BadDiagonal{PC_FACTOR_NUMERIC_ZEROPIVOT,
                      "zero or missing diagonal entry in " + row(zero)};
  if (first[positive] != none && first[negative] != none) {
    throw BadDiagonal{PC_FACTOR_OTHER, "indefinite matrix: the diagonal entry is positive in " +
                                           row(positive) + " and negative in " + row(negative)};
  }
  return first[negative] != none ? -1 : 1;
}

}  // namespace

Diagonal finest_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts) {
  Diagonal rows = scan_rows(matrix);
  rows.sign = definite_sign(matrix, rows);
  rows.mass.resize(rows.coupled.size());
  std::transform(rows.coupled.begin(), rows.coupled.end(), rows.mass.begin(),
                 [](Real entry) { return std::abs(entry); });
  finish(matrix, halo, parts, rows);
  return rows;
}

Diagonal coarse_diagonal(const SplitMatrix& matrix, const Halo& halo, const AmgParts& parts,
                         HostArray<Real> mass, Real sign) {
  Diagonal rows = scan_rows(matrix);
  rows.sign = sign;
  rows.mass = std::move(mass);
  finish(matrix, halo, parts, rows);
  return rows;
}

}  // namespace sstepcg
