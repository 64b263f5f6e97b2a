// The passes behind Cycle::rescale().
#pragma once

#include "kernels/core/pass.hpp"

namespace sstepcg {

/// Multiplies the candidate by the diagonal as it was, and as it is. A row with no earlier entry is
/// in no aggregate.
ANYWHERE void weigh_by_diagonals(Index row, const Real* old_diagonal, const Real* new_diagonal,
                                 Scalar* old_mass, Scalar* new_mass) {
  new_mass[row] = old_mass[row] * (old_diagonal[row] != 0 ? new_diagonal[row] : 0);
  old_mass[row] *= old_diagonal[row];
}

ANYWHERE void take_root_of_growth(Index row, const Scalar* old_mass, const Scalar* new_mass,
                                  Scalar* root, Scalar* inverse_root) {
  const Real before = std::real(old_mass[row]);
  const Real growth = before != 0 ? std::real(new_mass[row]) / before : 1;
  const Real scale = growth > 0 && growth < HUGE_VAL ? std::sqrt(growth) : 1;
  root[row] = scale;
  inverse_root[row] = 1 / scale;
}

/// Keeps the spectrum of D⁻¹(A + shift) in [−½, 1], by raising the shift or the bound D.
ANYWHERE void shift_bound(Index row, Scalar* shift, const Scalar* inverse, Scalar* shifted) {
  constexpr Real least_share = -0.5;
  const Real share = std::real(shift[row] * inverse[row]);
  shift[row] = std::real(shift[row]) * (share < least_share ? least_share / share : 1);
  shifted[row] = inverse[row] / (1 + greater(share, 0.0));
}

}  // namespace sstepcg
