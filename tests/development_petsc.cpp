// Compiles the differences between PETSc's versions as if this one were a development version,
// which PETSC_VERSION_GE() takes for newer than any release.
#include <petscversion.h>

#undef PETSC_VERSION_RELEASE
#define PETSC_VERSION_RELEASE 0

#include "kernels/petsc/compat.hpp"

static_assert(PETSC_VERSION_GE(99, 0, 0));
static_assert(sstepcg::converts_parallel_sell == (PETSC_VERSION_MINOR >= 26));
