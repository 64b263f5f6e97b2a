#include "pc_amgjacobi/coarsening/row_scan.hpp"

#include <array>
#include <cmath>

#include "pc_amgjacobi/coarsening/diagonal.hpp"

namespace sstepcg {
namespace {

/// A row sum this far on the wrong side of zero, beside the diagonal, is not rounding.
constexpr Real imbalance = 1e-3;
constexpr Real none = std::numeric_limits<Real>::infinity();

struct RowSums {
  Real plain = 0;
  Real magnitude = 0;
  /// The sum of the partial sums, with alternating signs, which weights each entry differently.
  Real mixed = 0;

  void add(const CsrView& part, Index node, int r) {
    const std::ptrdiff_t count = std::ptrdiff_t{part.row_length(node)} * part.shape.width;
    const Scalar* value = part.value + part.start[node] * part.shape.area() + r * count;
    for (std::ptrdiff_t k = 0; k < count; ++k) {
      plain += std::real(value[k]);
      magnitude += std::abs(value[k]);
      mixed = std::real(value[k]) - mixed;
    }
  }
};

/// The entry of the row's own column, or the row's end.
Index diagonal_entry(const CsrView& own, Index node) {
  return static_cast<Index>(
      std::find(own.column + own.start[node], own.column + own.start[node + 1], node) - own.column);
}

/// The first row that is tied to one of the other sign. A row that stands alone ties nothing.
Real first_conflict(const SplitMatrix& matrix, const Halo& halo, const RowScan& rows) {
  const auto count = static_cast<Index>(rows.diagonal.size());
  HostArray<Real> positive(count);
  HostArray<Real> negative(count);
  for (Index row = 0; row < count; ++row) {
    const bool is_tied = std::real(rows.magnitude[row]) > std::abs(rows.diagonal[row]);
    positive[row] = is_tied && rows.diagonal[row] > 0 ? 1 : 0;
    negative[row] = is_tied && rows.diagonal[row] < 0 ? 1 : 0;
  }
  halo.extend(negative, matrix.shape().width);
  const HostArray<Real> ties = weighted_magnitudes(matrix, negative);
  for (Index row = 0; row < count; ++row) {
    if (positive[row] * ties[row] > 0)
      return static_cast<Real>(matrix.row_layout()->rstart * matrix.shape().height + row);
  }
  return none;
}

}  // namespace

RowScan scan_rows(const SplitMatrix& matrix) {
  const CsrView own = matrix.own();
  const CsrView ghost = matrix.ghost();
  const int size = own.shape.height;
  const bool has_ghosts = ghost.entries() > 0;
  RowScan rows;
  rows.diagonal.resize(own.scalar_rows());
  rows.magnitude.resize(own.scalar_rows());
  rows.signature.resize(own.scalar_rows());
  for (Index node = 0, row = 0; node < own.rows; ++node) {
    const Index entry = diagonal_entry(own, node);
    for (int r = 0; r < size; ++r, ++row) {
      RowSums sums;
      sums.add(own, node, r);
      if (has_ghosts) sums.add(ghost, node, r);
      const Real diagonal =
          entry < own.start[node + 1] ? std::real(own.block(node, entry)(r, r)) : 0;
      const Real inverse = diagonal != 0 ? 1 / diagonal : 0;
      rows.diagonal[row] = diagonal;
      rows.magnitude[row] = sums.magnitude;
      rows.signature[row] = static_cast<float>(sums.mixed * inverse);
      const Real excess = sums.plain * inverse;
      rows.unbalanced_rows += excess < -imbalance ? 1 : 0;
      rows.deficit += std::max(-excess, 0.0);
      rows.surplus += sums.magnitude > 1.5 * std::abs(diagonal) ? std::max(excess, 0.0) : 0;
    }
  }
  return rows;
}

HostArray<Real> weighted_magnitudes(const SplitMatrix& matrix, const HostArray<Real>& weights) {
  const int size = matrix.shape().height;
  HostArray<Real> sums(matrix.own().scalar_rows());
  for (Index node = 0, row = 0; node < matrix.own().rows; ++node) {
    for (int r = 0; r < size; ++r) {
      Real sum = 0;
      matrix.visit_row(node, [&](Index column, Block block) {
        if (size == 1) {
          sum += std::abs(*block.first) * weights[column];
          return;
        }
        for (int c = 0; c < size; ++c) sum += std::abs(block(r, c)) * weights[column * size + c];
      });
      sums[row++] = sum;
    }
  }
  return sums;
}

bool require_definite_parts(const SplitMatrix& matrix, const Halo& halo, const RowScan& rows) {
  enum Kind { not_finite, zero, positive, negative, empty, kinds };
  std::array<Real, kinds> first = {none, none, none, none, none};
  const Index offset = matrix.row_layout()->rstart * matrix.shape().height;
  for (auto row = static_cast<Index>(rows.diagonal.size()) - 1; row >= 0; --row) {
    const Real entry = rows.diagonal[row];
    const Real magnitude = std::real(rows.magnitude[row]);
    Kind kind = entry > 0 ? positive : negative;
    if (entry == 0) kind = magnitude == 0 ? empty : zero;
    first[std::isfinite(magnitude) ? kind : not_finite] = static_cast<Real>(offset + row);
  }
  reduce_all(matrix.comm(), first.data(), kinds, MPI_MIN);

  const auto name = [](Real row) { return "row " + std::to_string(static_cast<Index>(row)); };
  if (first[not_finite] != none)
    throw BadDiagonal{PC_FACTOR_OTHER, "NaN or infinity in " + name(first[not_finite])};
  if (first[zero] != none)
    throw BadDiagonal{PC_FACTOR_NUMERIC_ZEROPIVOT,
                      "zero or missing diagonal entry in " + name(first[zero])};
  if (first[positive] == none || first[negative] == none) return false;
  const Real conflict = reduce_all(matrix.comm(), first_conflict(matrix, halo, rows), MPI_MIN);
  if (conflict == none) return true;
  throw BadDiagonal{PC_FACTOR_OTHER, "indefinite matrix: the diagonal entry is positive in " +
                                         name(conflict) + " and negative in a row tied to it"};
}

}  // namespace sstepcg
