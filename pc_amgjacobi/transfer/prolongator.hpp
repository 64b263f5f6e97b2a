// From the weights to a prolongator of low energy that reproduces the near-null vectors, as in
// smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
#pragma once

#include "pc_amgjacobi/input/candidates.hpp"
#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// The most aggregates that a node belongs to.
constexpr int widest_row = 4;

/// Block (i, J) is node i's weight in aggregate J, times its candidates. A row's blocks then add
/// up to the candidates, which later steps preserve wherever A annihilates them.
Csr weigh_candidates(Csr weights, const Array<Scalar>& candidates, Shape shape);

/// Collective. A sweep that lowers the energy of P's columns on their own pattern.
void lower_energy(const Level& fine, const Array<float>& anchor, Csr& p, ColumnNumbers& coarse,
                  bool backwards);

/// Collective. Makes each aggregate's columns orthonormal in the mass, if there is one, with zero
/// columns for candidates that vanish or are dependent there. Returns the candidates in that basis.
Candidates orthonormalise(Csr& p, const Real* mass, const ColumnNumbers& coarse);

}  // namespace sstepcg
