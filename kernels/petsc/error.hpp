// PETSc's error codes travel through C++ as exceptions, and become codes again at the boundary.
#pragma once

#include <new>
#include <stdexcept>
#include <string>

#include "kernels/petsc/compat.hpp"
#include "kernels/petsc/traps.hpp"

namespace sstepcg {

/// An error that PETSc's handler has already seen.
struct PetscFailure {
  PetscErrorCode code;
};

struct Location {
  int line;
  const char* function;
  const char* file;

  static Location here(int line = __builtin_LINE(), const char* function = __builtin_FUNCTION(),
                       const char* file = __builtin_FILE()) {
    return {line, function, file};
  }
};

inline PetscErrorCode raise(MPI_Comm comm, PetscErrorCode code, const char* message, Location at) {
  return PetscError(comm, at.line, at.function, at.file, code, PETSC_ERROR_INITIAL, "%s", message);
}

/// Raises a PETSc error. Every rank of `comm` must call it.
[[noreturn]] inline void fail(MPI_Comm comm, PetscErrorCode code, const std::string& message,
                              Location at = Location::here()) {
  throw PetscFailure{raise(comm, code, message.c_str(), at)};
}

inline void check(PetscErrorCode code, Location at = Location::here()) {
  Traps::restore_after_petsc();
  if (code == PETSC_SUCCESS) return;
  throw PetscFailure{
      PetscError(PETSC_COMM_SELF, at.line, at.function, at.file, code, PETSC_ERROR_REPEAT, " ")};
}

inline void check_mpi(int code, Location at = Location::here()) {
  if (code != MPI_SUCCESS)
    fail(PETSC_COMM_SELF, PETSC_ERR_MPI, "MPI error " + std::to_string(code), at);
}

/// Runs C++ on behalf of a C caller.
template <class Body>
PetscErrorCode guarded(Body body, Location at = Location::here()) noexcept {
  const Traps traps = Traps::off();
  try {
    body();
    return PETSC_SUCCESS;
  } catch (const PetscFailure& failure) {
    return failure.code;
  } catch (const std::bad_alloc&) {
    return raise(PETSC_COMM_SELF, PETSC_ERR_MEM, "sstepcg ran out of memory", at);
  } catch (const std::exception& error) {
    return raise(PETSC_COMM_SELF, PETSC_ERR_LIB, error.what(), at);
  }
}

}  // namespace sstepcg
