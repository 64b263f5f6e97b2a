// The device side of memory_space.hpp. Every call to PETSc's CUDA interface is in this file, and
// none is made until the program has a device vector of its own, or has asked for offloading.
#include "kernels/cuda/cuda_backend.hpp"
#include "kernels/petsc/options.hpp"
#include "kernels/petsc/vector_copies.hpp"

#include <petsc/private/vecimpl.h>
#include <petscdevice_cuda.h>

namespace sstepcg {
namespace {

// In a PETSc with CUDA, Kokkos works in CUDA's memory, and on PETSc's stream.
static_assert(PetscMemTypeCUDA(PETSC_MEMTYPE_KOKKOS));

bool is_cuda(Vec vector) { return has_type(vector, {VECSEQCUDA, VECMPICUDA}); }
bool has_device_type(Vec vector) {
  return is_cuda(vector) || has_type(vector, {VECSEQKOKKOS, VECMPIKOKKOS});
}

/// On this rank. A CUDA vector that is bound to the CPU lacks this operation. So does its
/// duplicate, which VecBoundToCPU() would not show.
bool is_resident(Vec vector) { return vector->ops->getarrayandmemtype && has_device_type(vector); }

/// A debugging PETSc refuses an array that has spilled. Kokkos vectors get a copy too: before 3.23,
/// only Kokkos code can place an array in one.
bool takes_array(Vec vector, const Scalar* column) {
  return is_cuda(vector) && is_resident(vector) && !has_spilled(column);
}

PetscMemType memory_type_of(const Scalar* entries) {
  return has_spilled(entries) ? PETSC_MEMTYPE_HOST : PETSC_MEMTYPE_CUDA;
}

/// Whether PetscSF posts its receives before it waits for the stream.
bool receives_early() {
  PetscInt minor = 0;
  PetscInt patch = 0;
  check(PetscGetVersionNumber(nullptr, &minor, &patch, nullptr));
  return minor == 20 || (minor == 21 && patch <= 2);
}

/// On PETSc's stream, and in its log.
class PetscCudaHost : public CudaHost {
 public:
  cudaStream_t stream() override {
    cudaStream_t current = nullptr;
    check(PetscGetCurrentCUDAStream(&current));
    return current;
  }

  cublasHandle_t blas() override {
    cublasHandle_t handle = nullptr;
    check(PetscCUBLASGetHandle(&handle));
    return handle;
  }

  void start_timer() override { check(PetscLogGpuTimeBegin()); }
  void stop_timer() override { check(PetscLogGpuTimeEnd()); }

 private:
  void log_upload(std::size_t bytes) override {
    check(PetscLogCpuToGpu(static_cast<double>(bytes)));
  }
  void log_download(std::size_t bytes) override {
    check(PetscLogGpuToCpu(static_cast<double>(bytes)));
  }
};

/// Any other vector is copied through the host.
class CudaSpace final : public MemorySpace, public PetscCudaHost {
 public:
  explicit CudaSpace(DenseKernels dense) : backend_(make_cuda_backend(*this, dense)) {
    // Until PETSc has chosen the rank's device, cudaMalloc would use the first.
    check(PetscDeviceInitialize(PETSC_DEVICE_CUDA));
    CudaSpace::stream();
    create_pool();
  }

  Backend& kernels() override { return *backend_; }
  void log_flops(double flops) override { check(PetscLogGpuFlops(flops)); }

  Resident resident_arrays(Mat block) override {
    const Index* columns = nullptr;
    Scalar* values = nullptr;
    PetscMemType memory = PETSC_MEMTYPE_HOST;
    // In some releases cuSPARSE's indices have 32 bits, whatever PETSc's have.
    const bool has_columns = sizeof(Index) == sizeof(int) || has_type(block, {MATSEQAIJKOKKOS});
    check(MatSeqAIJGetCSRAndMemType(block, nullptr, has_columns ? &columns : nullptr, &values,
                                    &memory));
    if (!PetscMemTypeCUDA(memory)) return {};
    return {values, columns};
  }

  std::shared_ptr<Device> lasting_device() override { return std::make_shared<PetscCudaHost>(); }

  Scalar* open(Vec vector, Access access) override {
    if (!is_resident(vector)) return copies_.open(vector, access);
    Scalar* entries = nullptr;
    PetscMemType memory = PETSC_MEMTYPE_HOST;
    check(access == Access::read
              ? VecGetArrayReadAndMemType(vector, const_cast<const Scalar**>(&entries), &memory)
          : access == Access::write ? VecGetArrayWriteAndMemType(vector, &entries, &memory)
                                    : VecGetArrayAndMemType(vector, &entries, &memory));
    if (PetscMemTypeCUDA(memory)) return entries;
    close(vector, access, entries);
    fail(PETSC_COMM_SELF, PETSC_ERR_SUP, "This PETSc has CUDA, but its Kokkos does not use it");
  }

  void close(Vec vector, Access access, Scalar* entries) override {
    if (!is_resident(vector)) return copies_.close(vector, access);
    check(access == Access::read
              ? VecRestoreArrayReadAndMemType(vector, const_cast<const Scalar**>(&entries))
          : access == Access::write ? VecRestoreArrayWriteAndMemType(vector, &entries)
                                    : VecRestoreArrayAndMemType(vector, &entries));
  }

  std::shared_ptr<void> hold(Vec vector) override {
    if (is_resident(vector)) return {};
    copies_.hold(vector);
    return {vector, VectorCopies::release};
  }
  void delay_download(Vec vector) override { VectorCopies::delay_download(vector); }
  void finish_download(Vec vector) override { copies_.finish_download(vector); }

  // With a device array of its own, a wrapper is left valid on the device each time that it is
  // reset. Without one, the next VecCUDAPlaceArray would upload it.
  OwnedVec make_wrapper(Vec model) override {
    OwnedVec wrapper;
    check(VecDuplicate(model, wrapper.out()));
    return wrapper;
  }

  void lend(Vec vector, Access access, Scalar* column) override {
    if (takes_array(vector, column)) return check(VecCUDAPlaceArray(vector, column));
    if (access == Access::write) return;
    if (!is_resident(vector)) return copies_.download(column, vector);
    with_entries(*this, vector, Access::write,
                 [&](Scalar* entries) { copy_entries(entries, column, vector); });
  }

  void reclaim(Vec vector, Access access, Scalar* column) override {
    // If a host preconditioner wrote the result, this is what uploads it to the column.
    if (takes_array(vector, column)) return check(VecCUDAResetArray(vector));
    if (access == Access::read) return;
    if (!is_resident(vector)) return copies_.upload(vector, column);
    with_entries(*this, vector, Access::read,
                 [&](const Scalar* entries) { copy_entries(column, entries, vector); });
  }

  // PetscSF packs on PETSc's stream and waits for it. It stages through the host if MPI is not
  // GPU-aware.
  void begin_exchange(PetscSF halo, MPI_Datatype unit, const Scalar* owned,
                      Scalar* ghosts) override {
    const PetscMemType of_owned = memory_type_of(owned);
    const PetscMemType of_ghosts = memory_type_of(ghosts);
    // PetscSF waits only for what it takes from a device. An early receive could overwrite ghosts
    // that a queued kernel has yet to read.
    if (receives_early_ || PetscMemTypeHost(of_owned) || PetscMemTypeHost(of_ghosts)) wait();
    check(
        PetscSFBcastWithMemTypeBegin(halo, unit, of_owned, owned, of_ghosts, ghosts, MPI_REPLACE));
  }

 private:
  void copy_entries(Scalar* to, const Scalar* from, Vec model) {
    const Executor device = backend_->executor();
    device.copy(to, from, device, local_size(model));
  }

  bool receives_early_ = receives_early();
  std::unique_ptr<Backend> backend_;
  VectorCopies copies_{*backend_};
};

}  // namespace

bool is_on_device(Vec vector) {
  // Every rank has the same type, so a host vector costs no reduction.
  return has_device_type(vector) && on_any_rank(comm_of(vector), is_resident(vector));
}

bool is_wholly_on_device(Vec vector) {
  return has_device_type(vector) && !on_any_rank(comm_of(vector), !is_resident(vector));
}

bool is_on_device(Mat matrix) {
  if (has_type(matrix, {MATNEST})) return false;
  VecType type = nullptr;
  check(MatGetVecType(matrix, &type));
  const std::string name = type ? type : "";
  // Kokkos objects cannot be bound to the CPU.
  if (name == VECKOKKOS || name == VECSEQKOKKOS || name == VECMPIKOKKOS) return true;
  PetscBool is_bound = PETSC_FALSE;
  check(MatBoundToCPU(matrix, &is_bound));
  // A host matrix always counts as bound, though the vectors that it makes need not be.
  if (is_bound && has_type(matrix, {MATSEQAIJ, MATMPIAIJ}))
    check(MatGetBindingPropagates(matrix, &is_bound));
  return on_any_rank(comm_of(matrix),
                     !is_bound && (name == VECCUDA || name == VECSEQCUDA || name == VECMPICUDA));
}

Obstacle start_device() {
  if (!has_gpu()) return Obstacle::no_gpu;
  // PETSc aborts here if its MPI is not GPU-aware, which a host program has had no reason to say.
  if (!PetscDeviceInitialized(PETSC_DEVICE_CUDA) && !word_option("-use_gpu_aware_mpi") &&
      !word_option("-sf_use_gpu_aware_mpi"))
    use_gpu_aware_mpi = PETSC_FALSE;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  cudaStream_t stream = nullptr;
  const bool has_started = PetscDeviceInitialize(PETSC_DEVICE_CUDA) == PETSC_SUCCESS &&
                           PetscGetCurrentCUDAStream(&stream) == PETSC_SUCCESS;
  check(PetscPopErrorHandler());
  return has_started ? Obstacle::none : Obstacle::failed_start;
}

std::unique_ptr<MemorySpace> make_device_space(DenseKernels dense) {
  return std::make_unique<CudaSpace>(dense);
}

}  // namespace sstepcg
