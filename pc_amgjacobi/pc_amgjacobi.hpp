// PCAMGJACOBI: aggregation AMG by compatible weighted matching, smoothed by Jacobi.
#pragma once

#include <petscpc.h>

namespace sstepcg {

PetscErrorCode create_amgjacobi(PC pc);

}  // namespace sstepcg
