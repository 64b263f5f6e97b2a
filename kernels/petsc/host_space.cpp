// Host memory. It serves every Vec type, because PETSc can present any of them as a host array.
#include <algorithm>

#include "kernels/backend/threaded_backend.hpp"
#include "kernels/petsc/memory_space.hpp"
#include "kernels/reference/reference_backend.hpp"
#ifndef PETSC_USE_COMPLEX
#include "kernels/cpu/cpu_backend.hpp"
#endif

namespace sstepcg {
namespace {

std::unique_ptr<Backend> make_host_backend() {
#ifdef PETSC_USE_COMPLEX
  return std::make_unique<ReferenceBackend>();
#else
  return make_cpu_backend();
#endif
}

/// Whether the Vec is one bare array, which a column can replace. The others are copied.
bool takes_array(Vec vector) {
  if (!has_type(vector, {VECMPI})) return has_type(vector, {VECSEQ});
  Vec with_ghosts = nullptr;
  check(VecGhostGetLocalForm(vector, &with_ghosts));
  const bool ghosted = with_ghosts != nullptr;
  check(VecGhostRestoreLocalForm(vector, &with_ghosts));
  return !ghosted;
}

class HostSpace final : public MemorySpace {
 public:
  Backend& kernels() override { return *backend_; }
  void log_flops(double flops) override { check(PetscLogFlops(flops)); }

  Scalar* open(Vec vector, Access access) override {
    Scalar* entries = nullptr;
    check(access == Access::read ? VecGetArrayRead(vector, const_cast<const Scalar**>(&entries))
                                 : VecGetArray(vector, &entries));
    return entries;
  }

  void close(Vec vector, Access access, Scalar* entries) override {
    check(access == Access::read ? VecRestoreArrayRead(vector, const_cast<const Scalar**>(&entries))
                                 : VecRestoreArray(vector, &entries));
  }

  OwnedVec make_wrapper(Vec model) override {
    OwnedVec wrapper;
    if (!takes_array(model)) {
      check(VecDuplicate(model, wrapper.out()));
      return wrapper;
    }
    PetscInt size = 0;
    check(VecGetSize(model, &size));
    check(has_type(model, {VECSEQ})
              ? VecCreateSeqWithArray(comm_of(model), 1, size, nullptr, wrapper.out())
              : VecCreateMPIWithArray(comm_of(model), 1, local_size(model), size, nullptr,
                                      wrapper.out()));
    copy_attachments(model, wrapper);
    return wrapper;
  }

  void lend(Vec vector, Access access, Scalar* column) override {
    if (takes_array(vector)) return check(VecPlaceArray(vector, column));
    if (access == Access::write) return;
    with_entries(*this, vector, Access::write,
                 [&](Scalar* entries) { std::copy_n(column, local_size(vector), entries); });
  }

  void reclaim(Vec vector, Access access, Scalar* column) override {
    if (takes_array(vector)) return check(VecResetArray(vector));
    if (access == Access::read) return;
    with_entries(*this, vector, Access::read,
                 [&](const Scalar* entries) { std::copy_n(entries, local_size(vector), column); });
  }

 private:
  std::unique_ptr<Backend> backend_ = make_threaded(make_host_backend);
};

}  // namespace

std::unique_ptr<MemorySpace> make_host_space() { return std::make_unique<HostSpace>(); }

}  // namespace sstepcg
