// How small a residual rounding allows.
//
// Rounding x changes each entry by about ε|xⱼ|, with no pattern in the signs. So the residual that
// it leaves is like ε·A·(±x), and one product with random signs measures that for any operator.
#pragma once

#include "ksp_sstepcg/system/system.hpp"

namespace sstepcg {

constexpr int rounding_floor_columns = 3;

/// Collective. How many times larger than such noise the KSP's true residual is, given its plain
/// norm and the test's. Infinite if x has grown along a null vector, which lifts the floor at will.
/// `guess_size` is the rank's share of the guess's squared norm.
Real height_above_floor(KSP ksp, System& system, Real plain_norm, Real tested_norm,
                        Real guess_size);

}  // namespace sstepcg
