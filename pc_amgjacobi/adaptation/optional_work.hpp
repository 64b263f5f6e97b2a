// Work that may fail without failing the solve, with the same outcome on every rank.
#pragma once

#include <functional>

#include "kernels/petsc/object.hpp"

namespace sstepcg {

/// Thrown by every rank at once. `cause` completes the words "not made, ".
struct MoveFailure {
  std::string cause;
};

/// How many solvers on communicators of this size may share the node, as the blocks of bjacobi do.
/// They cannot be asked, and are taken to need as much memory at the same time.
Real solvers_on_node(MPI_Comm comm);

/// Throws std::bad_alloc unless this process could allocate `bytes`, and the node has `on_node` for
/// all its ranks.
void require_room(Real bytes, Real on_node);

/// Collective. Runs `work`, which must not communicate, with PETSc's error messages silenced. If it
/// throws on any rank, all throw a MoveFailure.
void run_on_each_rank(MPI_Comm comm, const std::function<void()>& work);

/// Collective. Runs `work`, which communicates, if every rank has room for its bytes, beside those
/// of the others on its node. A rank that ran out of memory in the middle could not tell the
/// others.
void run_together(MPI_Comm comm, Real bytes, const std::function<void()>& work);

}  // namespace sstepcg
