// Cheap measurements of the finest level, by which the survey chooses a plan. All are collective.
#pragma once

#include "pc_amgjacobi/level/level.hpp"

namespace sstepcg {

/// Whether the constant has little energy on some region, however small, which proves that levels
/// are needed. Such a region costs Jacobi few steps, but can hide all of the error from the test.
bool has_smooth_region(const Level& level);

/// Whether a few Lanczos steps show that the spectrum under Jacobi's preconditioner ends well above
/// zero, as that of a mass matrix does. They can miss an isolated mode.
bool is_well_conditioned(const Level& level);

/// About ‖A − Aᴴ‖ / 2‖A‖ over the couplings, from a sample of rows.
Real asymmetry_of(const Level& level);

}  // namespace sstepcg
