// Stands in for VECCUDA: a host vector with a second array on the emulated device, and PETSc's
// rules on which of the two is valid. PETSc's own operations run on the host's.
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

Scalar* host_array(Vec vector) { return *static_cast<Scalar**>(vector->data); }
std::size_t bytes_of(Vec vector) { return vector->map->n * sizeof(Scalar); }

template <bool Reads, bool Writes, class Entry>
PetscErrorCode get_on_host(Vec vector, Entry** entries) {
  Mirror& mirror = mirrors.at(vector);
  if (Reads && !mirror.host_is_valid)
    copy_for_petsc(host_array(vector), mirror.device, bytes_of(vector));
  mirror.host_is_valid = true;
  if (Writes) mirror.device_is_valid = false;
  *entries = host_array(vector);
  return PETSC_SUCCESS;
}

/// A vector that is bound to the CPU stops telling its device copy of changes.
Mirror& usable_mirror(Vec vector) {
  if (!works_on_device(vector))
    fail(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The vector is not on the device");
  return mirrors.at(vector);
}

Scalar* on_device(Vec vector, bool reads) {
  Mirror& mirror = usable_mirror(vector);
  if (!mirror.device) mirror.device = static_cast<Scalar*>(allocate_for_petsc(bytes_of(vector)));
  if (reads && !std::exchange(mirror.device_is_valid, true))
    copy_for_petsc(mirror.device, host_array(vector), bytes_of(vector));
  return mirror.device;
}

void mark_written_on_device(Vec vector) {
  Mirror& mirror = usable_mirror(vector);
  mirror.device_is_valid = true;
  mirror.host_is_valid = false;
  check(PetscObjectStateIncrease(object(vector)));
}

PetscErrorCode duplicate(Vec model, Vec* vector) {
  return guarded([&] {
    check(VecCreate(comm_of(model), vector));
    check(VecSetLayout(*vector, model->map));
    check(VecSetType(*vector, VECCUDA));
    // It gets a bound vector's operations, which stay on the host, but not its flag.
    if (!works_on_device(model)) (*vector)->ops->getarray = nullptr;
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

PetscErrorCode create(Vec vector) {
  return guarded([&] {
    const bool is_parallel = size_of(comm_of(vector)) > 1;
    check(VecSetType(vector, is_parallel ? VECMPI : VECSEQ));
    check(PetscObjectChangeTypeName(object(vector), is_parallel ? VECMPICUDA : VECSEQCUDA));
    mirrors[vector] = {std::exchange(vector->ops->destroy, destroy)};
    vector->boundtocpu = PETSC_FALSE;
    vector->ops->duplicate = duplicate;
    vector->ops->duplicatevecs = duplicate_several;
    vector->ops->getarray = get_on_host<true, true>;
    vector->ops->getarrayread = get_on_host<true, false>;
    vector->ops->getarraywrite = get_on_host<false, true>;
  });
}

}  // namespace

bool works_on_device(Vec vector) {
  return mirrors.count(vector) > 0 && !vector->boundtocpu && vector->ops->getarray;
}

void register_cuda_vectors() {
  for (const char* type : {VECCUDA, VECSEQCUDA, VECMPICUDA}) check(VecRegister(type, create));
}

// NOLINTBEGIN(clang-diagnostic-reserved-*): the linker's --wrap asks for these names.
extern "C" {

PetscErrorCode __wrap_VecCUDAGetArrayRead(Vec vector, const Scalar** entries) {
  return guarded([&] { *entries = on_device(vector, true); });
}

PetscErrorCode __wrap_VecCUDAGetArray(Vec vector, Scalar** entries) {
  return guarded([&] { *entries = on_device(vector, true); });
}

PetscErrorCode __wrap_VecCUDAGetArrayWrite(Vec vector, Scalar** entries) {
  return guarded([&] { *entries = on_device(vector, false); });
}

PetscErrorCode __wrap_VecCUDARestoreArrayRead(Vec vector, const Scalar** /*entries*/) {
  return guarded([&] { usable_mirror(vector); });
}

PetscErrorCode __wrap_VecCUDARestoreArray(Vec vector, Scalar** /*entries*/) {
  return guarded([&] { mark_written_on_device(vector); });
}

PetscErrorCode __wrap_VecCUDARestoreArrayWrite(Vec vector, Scalar** /*entries*/) {
  return guarded([&] { mark_written_on_device(vector); });
}

PetscErrorCode __wrap_VecCUDAPlaceArray(Vec vector, const Scalar* entries) {
  return guarded([&] {
    Mirror& mirror = usable_mirror(vector);
    if (mirror.displaced || !is_device_memory(entries))
      fail(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE, "This array cannot be placed");
    mirror.displaced = on_device(vector, true);
    mirror.device = const_cast<Scalar*>(entries);
    mark_written_on_device(vector);
    ++traffic.loans;
  });
}

PetscErrorCode __wrap_VecCUDAResetArray(Vec vector) {
  return guarded([&] {
    on_device(vector, true);
    Mirror& mirror = usable_mirror(vector);
    mirror.device = std::exchange(mirror.displaced, nullptr);
    mark_written_on_device(vector);
  });
}
}
// NOLINTEND(clang-diagnostic-reserved-*)

}  // namespace sstepcg::emulator
