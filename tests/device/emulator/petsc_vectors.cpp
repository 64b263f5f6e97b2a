// Stands in for VECCUDA and VECKOKKOS: a host vector with a second array on the emulated device,
// and PETSc's rules on which of the two is valid. PETSc's own operations run on the host's.
//
// Each type has the operations for its arrays that it has in PETSc's veccupmimpl.h or
// veckok.kokkos.cxx, so PETSc's real Vec…AndMemType() functions choose between them.
#include <petsc/private/vecimpl.h>

#include <map>

#include "kernels/petsc/object.hpp"
#include "tests/device/emulator/emulator.hpp"

namespace sstepcg::emulator {
namespace {

struct Mirror {
  PetscErrorCode (*destroy_host_part)(Vec) = nullptr;
  Scalar* device = nullptr;
  /// The vector's own array, while another is placed.
  Scalar* displaced = nullptr;
  bool host_is_valid = true;
  bool device_is_valid = false;
};

std::map<Vec, Mirror> mirrors;
/// PETSc's own scatters ask for memory types too, and would go on to call the real CUDA. They get
/// the host's array.
bool is_plugin_asking = false;

template <class... Arguments>
PetscErrorCode ask_as_plugin(PetscErrorCode (*function)(Arguments...), Arguments... arguments) {
  const Setting asking(is_plugin_asking, true);
  return function(arguments...);
}

Scalar* host_array(Vec vector) { return *static_cast<Scalar**>(vector->data); }
bool is_kokkos(Vec vector) { return has_type(vector, {VECSEQKOKKOS, VECMPIKOKKOS}); }

void sync(Scalar* to, const Scalar* from, Vec vector) {
  copy_for_petsc(to, from, vector->map->n * sizeof(Scalar));
  ++traffic.vector_syncs;
}

template <bool Reads, bool Writes, class Entry>
PetscErrorCode get_on_host(Vec vector, Entry** entries) {
  Mirror& mirror = mirrors.at(vector);
  if (Reads && !mirror.host_is_valid) sync(host_array(vector), mirror.device, vector);
  mirror.host_is_valid = true;
  if (Writes) mirror.device_is_valid = false;
  *entries = host_array(vector);
  return PETSC_SUCCESS;
}

Scalar* on_device(Vec vector, bool reads) {
  // A vector that is bound to the CPU stops telling its device copy of changes.
  if (!works_on_device(vector))
    fail(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The vector is not on the device");
  Mirror& mirror = mirrors.at(vector);
  if (!mirror.device)
    mirror.device = static_cast<Scalar*>(allocate_for_petsc(vector->map->n * sizeof(Scalar)));
  if (reads && !std::exchange(mirror.device_is_valid, true))
    sync(mirror.device, host_array(vector), vector);
  return mirror.device;
}

template <bool Reads, class Entry>
PetscErrorCode get_on_device(Vec vector, Entry** entries, PetscMemType* memory) {
  if (memory) *memory = is_plugin_asking ? PETSC_MEMTYPE_CUDA : PETSC_MEMTYPE_HOST;
  if (!is_plugin_asking) return get_on_host<true, false>(vector, entries);
  return guarded([&] { *entries = on_device(vector, Reads); });
}

PetscErrorCode mark_written(Vec vector, bool is_on_device) {
  Mirror& mirror = mirrors.at(vector);
  mirror.device_is_valid = is_on_device;
  mirror.host_is_valid = !is_on_device;
  // Kokkos leaves the state to PETSc's interface.
  return is_kokkos(vector) ? PETSC_SUCCESS : PetscObjectStateIncrease(object(vector));
}

template <class... Unused>
PetscErrorCode restore_written(Vec vector, Unused... /*unused*/) {
  return mark_written(vector, is_plugin_asking);
}

PetscErrorCode bind_cuda_vector(Vec vector, PetscBool to_host) {
  VecOps ops = vector->ops;
  ops->getarray = to_host ? nullptr : get_on_host<true, true, Scalar>;
  ops->getarrayread = to_host ? nullptr : get_on_host<true, false, const Scalar>;
  ops->getarraywrite = to_host ? nullptr : get_on_host<false, true, Scalar>;
  ops->getarrayandmemtype = to_host ? nullptr : get_on_device<true, Scalar>;
  ops->getarrayreadandmemtype = to_host ? nullptr : get_on_device<true, const Scalar>;
  ops->getarraywriteandmemtype = to_host ? nullptr : get_on_device<false, Scalar>;
  ops->restorearrayandmemtype = to_host ? nullptr : restore_written<Scalar**>;
  ops->restorearraywriteandmemtype = to_host ? nullptr : restore_written<Scalar**, PetscMemType*>;
  Scalar* entries = nullptr;
  return get_on_host<true, true>(vector, &entries);
}

/// It has no operations for reading alone, and marks the host's array only when that is restored.
void give_kokkos_operations(Vec vector) {
  VecOps ops = vector->ops;
  ops->getarray = get_on_host<true, false>;
  ops->getarraywrite = get_on_host<false, false>;
  ops->restorearray = get_on_host<false, true>;
  ops->getarrayandmemtype = get_on_device<true>;
  ops->getarraywriteandmemtype = get_on_device<false>;
  ops->restorearrayandmemtype = restore_written;
  ops->bindtocpu = [](Vec self, PetscBool /*to_host*/) {
    return raise(comm_of(self), PETSC_ERR_SUP, "A Kokkos vector cannot be bound", Location::here());
  };
}

PetscErrorCode duplicate(Vec model, Vec* vector) {
  return guarded([&] {
    check(VecCreate(comm_of(model), vector));
    check(VecSetLayout(*vector, model->map));
    check(VecSetType(*vector, is_kokkos(model) ? VECKOKKOS : VECCUDA));
    // It gets a bound vector's operations, which stay on the host, but not its flag.
    *(*vector)->ops = *model->ops;
  });
}

PetscErrorCode duplicate_several(Vec model, PetscInt count, Vec** vectors) {
  return guarded([&] {
    check(PetscMalloc1(count, vectors));
    for (PetscInt k = 0; k < count; ++k) check(duplicate(model, *vectors + k));
  });
}

PetscErrorCode destroy(Vec vector) {
  const Mirror mirror = mirrors.extract(vector).mapped();
  free_for_petsc(mirror.device);
  return mirror.destroy_host_part(vector);
}

void create(Vec vector, VecType sequential, VecType parallel) {
  const bool is_parallel = size_of(comm_of(vector)) > 1;
  check(VecSetType(vector, is_parallel ? VECMPI : VECSEQ));
  check(PetscObjectChangeTypeName(object(vector), is_parallel ? parallel : sequential));
  mirrors[vector] = {std::exchange(vector->ops->destroy, destroy)};
  vector->boundtocpu = PETSC_FALSE;
  vector->ops->duplicate = duplicate;
  vector->ops->duplicatevecs = duplicate_several;
}

PetscErrorCode create_cuda_vector(Vec vector) {
  return guarded([&] {
    create(vector, VECSEQCUDA, VECMPICUDA);
    vector->ops->bindtocpu = bind_cuda_vector;
    check(bind_cuda_vector(vector, PETSC_FALSE));
  });
}

PetscErrorCode create_kokkos_vector(Vec vector) {
  return guarded([&] {
    create(vector, VECSEQKOKKOS, VECMPIKOKKOS);
    give_kokkos_operations(vector);
  });
}

}  // namespace

bool works_on_device(Vec vector) { return mirrors.count(vector) > 0 && vector->ops->getarray; }

void register_device_vectors() {
  for (const char* type : {VECCUDA, VECSEQCUDA, VECMPICUDA})
    check(VecRegister(type, create_cuda_vector));
  for (const char* type : {VECKOKKOS, VECSEQKOKKOS, VECMPIKOKKOS})
    check(VecRegister(type, create_kokkos_vector));
}

// NOLINTBEGIN(clang-diagnostic-reserved-*): the linker's --wrap asks for these names.
extern "C" {

decltype(VecGetArrayAndMemType) __real_VecGetArrayAndMemType, __real_VecGetArrayWriteAndMemType;
decltype(VecGetArrayReadAndMemType) __real_VecGetArrayReadAndMemType;
decltype(VecRestoreArrayAndMemType) __real_VecRestoreArrayAndMemType,
    __real_VecRestoreArrayWriteAndMemType;

PetscErrorCode __wrap_VecGetArrayAndMemType(Vec vector, Scalar** entries, PetscMemType* memory) {
  return ask_as_plugin(__real_VecGetArrayAndMemType, vector, entries, memory);
}

PetscErrorCode __wrap_VecGetArrayReadAndMemType(Vec vector, const Scalar** entries,
                                                PetscMemType* memory) {
  return ask_as_plugin(__real_VecGetArrayReadAndMemType, vector, entries, memory);
}

PetscErrorCode __wrap_VecGetArrayWriteAndMemType(Vec vector, Scalar** entries,
                                                 PetscMemType* memory) {
  return ask_as_plugin(__real_VecGetArrayWriteAndMemType, vector, entries, memory);
}

PetscErrorCode __wrap_VecRestoreArrayAndMemType(Vec vector, Scalar** entries) {
  return ask_as_plugin(__real_VecRestoreArrayAndMemType, vector, entries);
}

PetscErrorCode __wrap_VecRestoreArrayWriteAndMemType(Vec vector, Scalar** entries) {
  return ask_as_plugin(__real_VecRestoreArrayWriteAndMemType, vector, entries);
}

/// As a debugging PETSc does, it checks the kinds of the vector and of the memory.
PetscErrorCode __wrap_VecCUDAPlaceArray(Vec vector, const Scalar* entries) {
  return guarded([&] {
    Scalar* own = on_device(vector, true);
    Mirror& mirror = mirrors.at(vector);
    if (is_kokkos(vector) || mirror.displaced || !is_device_memory(entries) || is_pinned(entries))
      fail(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "This array cannot be placed");
    mirror.displaced = own;
    mirror.device = const_cast<Scalar*>(entries);
    check(mark_written(vector, true));
    ++traffic.loans;
  });
}

PetscErrorCode __wrap_VecCUDAResetArray(Vec vector) {
  return guarded([&] {
    on_device(vector, true);
    Mirror& mirror = mirrors.at(vector);
    mirror.device = std::exchange(mirror.displaced, nullptr);
    check(mark_written(vector, true));
  });
}
}
// NOLINTEND(clang-diagnostic-reserved-*)

}  // namespace sstepcg::emulator
