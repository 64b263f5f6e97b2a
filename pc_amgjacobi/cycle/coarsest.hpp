// The direct solve on the coarsest level, as a matrix: applying it is one more product.
#pragma once

#include "pc_amgjacobi/level.hpp"

namespace sstepcg {

/// No level larger than this is ever factored.
constexpr Index largest_direct_solve = 2000;

/// Collective. A scalar, definite matrix that inverts the level on its range, singular or not.
SplitMatrix coarsest_inverse(const Level& level);

}  // namespace sstepcg
