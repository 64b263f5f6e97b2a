// Ownership of PETSc objects, and the small queries that every part needs.
#pragma once

#include <petsc/private/vecimpl.h>
#include <petscsf.h>

#include <initializer_list>
#include <utility>

#include "kernels/core/pass.hpp"
#include "kernels/petsc/error.hpp"

namespace sstepcg {

template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  Owned(Owned&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Owned& operator=(Owned&& other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Owned() {
    static_cast<void>(Destroy(&handle_));
    Traps::restore_after_petsc();
  }

  operator Handle() const { return handle_; }
  /// The address to give to the call that creates the object.
  Handle* out() { return &handle_; }

 private:
  Handle handle_ = nullptr;
};

using OwnedIS = Owned<IS, ISDestroy>;
using OwnedLayout = Owned<PetscLayout, PetscLayoutDestroy>;
using OwnedMat = Owned<Mat, MatDestroy>;
using OwnedSF = Owned<PetscSF, PetscSFDestroy>;
using OwnedVec = Owned<Vec, VecDestroy>;

template <class Handle>
PetscObject object(Handle handle) {
  return reinterpret_cast<PetscObject>(handle);
}
template <class Handle, PetscErrorCode (*Destroy)(Handle*)>
PetscObject object(const Owned<Handle, Destroy>& owned) {
  return object(static_cast<Handle>(owned));
}

template <class Handle>
MPI_Comm comm_of(const Handle& handle) {
  return PetscObjectComm(object(handle));
}

template <class Handle>
bool has_type(const Handle& handle, std::initializer_list<const char*> types) {
  PetscBool same = PETSC_FALSE;
  for (const char* type : types) {
    if (!same) check(PetscObjectTypeCompare(object(handle), type, &same));
  }
  return same;
}

template <class Handle>
PetscObjectState state_of(Handle handle) {
  PetscObjectState state = 0;
  check(PetscObjectStateGet(object(handle), &state));
  return state;
}

/// Changes whenever the object is edited or replaced.
using Version = std::pair<PetscObjectId, PetscObjectState>;
template <class Handle>
Version version_of(Handle handle) {
  return {object(handle)->id, state_of(handle)};
}

inline OwnedMat share(Mat matrix) {
  OwnedMat shared;
  check(PetscObjectReference(object(matrix)));
  *shared.out() = matrix;
  return shared;
}

inline Index local_size(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  return size;
}

/// Whether VecGetArray() works. It does not on SLEPc's composite vectors.
inline bool has_array(Vec vector) { return vector->petscnative || vector->ops->getarray; }

/// Collective.
inline Real norm_of(Vec vector) {
  Real norm = 0;
  check(VecNorm(vector, NORM_2, &norm));
  return norm;
}

inline int rank_in(MPI_Comm comm) {
  int rank = 0;
  check_mpi(MPI_Comm_rank(comm, &rank));
  return rank;
}

inline int size_of(MPI_Comm comm) {
  int size = 0;
  check_mpi(MPI_Comm_size(comm, &size));
  return size;
}

inline void reduce_all(MPI_Comm comm, Real* values, int count, MPI_Op op) {
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, op, comm));
}

inline Real reduce_all(MPI_Comm comm, Real value, MPI_Op op) {
  reduce_all(comm, &value, 1, op);
  return value;
}

/// Collective.
inline bool on_every_rank(MPI_Comm comm, bool holds) {
  return reduce_all(comm, holds ? 1 : 0, MPI_MIN) > 0;
}
inline bool on_any_rank(MPI_Comm comm, bool holds) { return !on_every_rank(comm, !holds); }

/// Sums and maxima in one reduction.
inline Tally reduce_all(MPI_Comm comm, Tally tally) {
  if (size_of(comm) == 1) return tally;
  const auto include = [](void* in, void* into, int* count, MPI_Datatype* /*type*/) {
    for (int k = 0; k < *count; ++k)
      static_cast<Tally*>(into)[k].include(static_cast<Tally*>(in)[k]);
  };
  MPI_Datatype type = MPI_DATATYPE_NULL;
  MPI_Op op = MPI_OP_NULL;
  check_mpi(MPI_Type_contiguous(Tally::sums + Tally::maxima, MPI_DOUBLE, &type));
  check_mpi(MPI_Type_commit(&type));
  check_mpi(MPI_Op_create(include, 1, &op));
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, &tally, 1, type, op, comm));
  check_mpi(MPI_Op_free(&op));
  check_mpi(MPI_Type_free(&type));
  return tally;
}

/// Attaches a method that PetscTryMethod and PetscUseMethod find by name. Null removes it.
template <class Handle, class Function>
void compose(Handle handle, const char* name, Function* function) {
  check(PetscObjectComposeFunction(object(handle), name, function));
}

template <class Function, class Handle>
Function* composed(Handle handle, const char* name) {
  Function* function = nullptr;
  check(PetscObjectQueryFunction(object(handle), name, &function));
  return function;
}

inline bool has_own_test(KSP ksp) {
  return ksp->converged != KSPConvergedDefault && ksp->converged != KSPConvergedSkip;
}

inline bool is_ascii(PetscViewer viewer) { return has_type(viewer, {PETSCVIEWERASCII}); }

inline void print_line(PetscViewer viewer, const std::string& line) {
  check(PetscViewerASCIIPrintf(viewer, "  %s\n", line.c_str()));
}

}  // namespace sstepcg
