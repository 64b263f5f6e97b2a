// The passes behind DirichletRows.
#pragma once

#include "kernels/sparse/csr.hpp"

namespace sstepcg {

struct DirichletRow {
  Index row;
  /// The inverse of the diagonal entry, or 0 if the row is empty.
  Scalar inverse;
};

ANYWHERE bool is_zero_but_for(const CsrView& part, Index row, Index column, Scalar& entry) {
  for (Index k = part.start[row]; k < part.start[row + 1]; ++k) {
    if (part.value[k] == Scalar{0}) continue;
    if (part.column[k] != column) return false;
    entry = part.value[k];
  }
  return true;
}

ANYWHERE void find_dirichlet_row(Index row, Lists lists, const SplitRows& matrix,
                                 const Real* coupled, DirichletRow* held) {
  if (coupled && coupled[row] != 0) return lists.close(row, 0);
  Scalar diagonal = 0;
  const bool is_held = is_zero_but_for(matrix.own, row, row, diagonal) &&
                       (!matrix.has_ghosts || is_zero_but_for(matrix.ghost, row, absent, diagonal));
  if (is_held && !lists.is_counting())
    held[lists.first(row)] = {row, diagonal == Scalar{0} ? 0 : Scalar{1} / diagonal};
  lists.close(row, is_held ? 1 : 0);
}

/// What weigh_load() tallies.
struct DirichletLoad {
  enum Sum { dirichlet_rows, loaded_rows, squares_on_empty };
  enum Most { minus_first_empty };
};

ANYWHERE void weigh_load(Index item, Tally& tally, const DirichletRow* held, const Scalar* load) {
  const Scalar entry = load[held[item].row];
  if (held[item].inverse != Scalar{0}) {
    tally.sum[DirichletLoad::dirichlet_rows] += 1;
    tally.count(DirichletLoad::loaded_rows, entry != Scalar{0});
  } else if (entry != Scalar{0}) {
    tally.sum[DirichletLoad::squares_on_empty] += squared(entry);
    tally.reach(DirichletLoad::minus_first_empty, -static_cast<Real>(held[item].row));
  }
}

/// With no load, it writes `otherwise` times a number that differs from row to row.
ANYWHERE void write_dirichlet_row(Index item, const DirichletRow* held, const Scalar* load,
                                  Real otherwise, Scalar* x) {
  const auto [row, inverse] = held[item];
  if (inverse != Scalar{0}) x[row] = load ? inverse * load[row] : otherwise * (1.0 + hashed(row));
}

}  // namespace sstepcg
