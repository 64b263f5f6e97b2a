// The direct solve on the coarsest level, as a matrix: applying it is one more product.
#pragma once

#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Collective. A scalar, definite matrix that inverts the level on its range, singular or not.
SplitMatrix coarsest_inverse(const Level& level, bool is_symmetric);

}  // namespace sstepcg
