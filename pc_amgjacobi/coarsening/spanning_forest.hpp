// The signs that turn a matrix's strongest couplings negative, as a Laplacian's are. They follow a
// maximum spanning forest of the couplings, which Borůvka's method (1926) finds across the ranks.
#pragma once

#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Collective. For a scalar level: a number of modulus 1 for each row, and then for each ghost, on
/// the host. Dense rows, and those that are not coupled, get 0.
Array<Scalar> signs_along_forest(const Level& level);

}  // namespace sstepcg
