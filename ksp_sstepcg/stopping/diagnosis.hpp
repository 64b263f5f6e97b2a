// Says why a solve has failed, by a few products that test for the usual causes.
#pragma once

#include "kernels/operator/dirichlet_rows.hpp"

namespace sstepcg {

/// Collective. For the KSP's last solve, with the vectors that it still holds. Empty if the solve
/// has not failed, or no cause was found.
std::string cause_of_failure(KSP ksp, const DirichletRows& dirichlet_rows);

}  // namespace sstepcg
