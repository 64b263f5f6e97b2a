// KSPGUESSPROJECTION as a PETSc type.
#pragma once

#include <petscksp.h>

namespace sstepcg {

PetscErrorCode create_projection_guess(KSPGuess guess);

}  // namespace sstepcg
