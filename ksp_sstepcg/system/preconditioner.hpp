// What the solvers can do with the user's PC besides calling PCApply.
#pragma once

#include "kernels/operator/native_preconditioner.hpp"

namespace sstepcg {

/// The one that must be projected out after B, or null.
MatNullSpace null_space_of(KSP ksp);

/// The size of the blocks if B is block diagonal with nothing to project out, and otherwise 0.
int diagonal_block_size(KSP ksp);

/// Whether B is diagonal, with no null space to project out after it.
bool has_pointwise_preconditioner(KSP ksp);

/// Collective. B's diagonal blocks, by rows, found by applying it to one component at a time.
Array<Scalar> probe_blocks(KSP ksp, int size);

/// Collective. What would take the solver's vectors to the host at every step, to follow "on the
/// host, ". Empty if nothing would.
std::string tie_to_host(KSP ksp);

}  // namespace sstepcg
