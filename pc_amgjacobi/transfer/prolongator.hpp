// From the weights to a prolongator of low energy that reproduces the candidates.
#pragma once

#include "pc_amgjacobi/coarsening/candidates.hpp"
#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// Block (i, J) is node i's weight in aggregate J, times its candidates. A row's blocks then add
/// up to the candidates, which later steps preserve wherever A annihilates them.
Csr weigh_candidates(Csr weights, const HostArray<Scalar>& candidates, Shape shape);

/// Collective. A Gauss–Seidel sweep that lowers the energy of P's columns on their own pattern.
void lower_energy(const Level& fine, const HostArray<float>& anchor, Csr& prolongator,
                  ColumnNumbers& coarse, bool backwards);

/// Collective. Makes each aggregate's columns orthonormal in the fine level's mass, with zero
/// columns for candidates that vanish or are dependent there. Returns the candidates in that basis.
Candidates orthonormalise(const Level& fine, Csr& prolongator, const ColumnNumbers& coarse);

}  // namespace sstepcg
