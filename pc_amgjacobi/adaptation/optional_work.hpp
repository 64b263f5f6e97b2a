// Work that may fail without failing the solve, with the same outcome on every rank.
#pragma once

#include <functional>

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Thrown by every rank at once. `cause` completes the words "not made, ".
struct MoveFailure {
  std::string cause;
};

/// Throws std::bad_alloc unless this process could allocate, and the system back, so many bytes.
void require_room(Real bytes);

/// Collective. Runs `work`, which must not communicate, with PETSc's error messages silenced. If it
/// throws on any rank, all throw a MoveFailure.
void run_on_each_rank(MPI_Comm comm, const std::function<void()>& work);

/// Collective. Runs `work`, which communicates, if every rank has room for so many bytes. A rank
/// that ran out of memory in the middle could not tell the others.
void run_together(MPI_Comm comm, Real bytes, const std::function<void()>& work);

}  // namespace sstepcg
