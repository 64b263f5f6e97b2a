// One pass over a level's entries, by scalar rows.
#pragma once

#include "kernels/parallel/halo.hpp"

namespace sstepcg {

struct RowScan {
  HostArray<Real> diagonal;
  /// Σⱼ|aᵢⱼ|
  HostArray<Scalar> magnitude;
  HostArray<float> signature;
  // On this rank.
  Index unbalanced_rows = 0;
  /// The rows' sums over their diagonals, added up by sign. Rows that nearly stand alone are left
  /// out.
  Real deficit = 0;
  Real surplus = 0;
};

RowScan scan_rows(const SplitMatrix& matrix);

/// Σⱼ|aᵢⱼ|·weightⱼ for each scalar row. The weights are followed by those of the ghosts.
HostArray<Real> weighted_magnitudes(const SplitMatrix& matrix, const HostArray<Real>& weights);

/// Collective. Throws BadDiagonal unless each part of the matrix, taken alone, may be definite.
/// Returns whether there are parts of both signs.
bool require_definite_parts(const SplitMatrix& matrix, const Halo& halo, const RowScan& rows);

}  // namespace sstepcg
