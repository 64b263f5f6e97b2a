// Flexible CG by PETSc's Vec calls alone, for vectors whose entries the kernels cannot reach.
#pragma once

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Collective. Solves the KSP's system, and confirms the answer on the true residual.
void solve_by_vec_calls(KSP ksp);

}  // namespace sstepcg
