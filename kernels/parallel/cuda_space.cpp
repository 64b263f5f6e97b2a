// The device side of memory_space.hpp. Every call to PETSc's CUDA interface is in this file, and
// none is made until the program has created a CUDA vector of its own.
#include "kernels/cuda/cuda_backend.hpp"
#include "kernels/parallel/memory_space.hpp"

#include <petscdevice_cuda.h>

namespace sstepcg {
namespace {

class CudaSpace final : public MemorySpace, private CudaHost {
 public:
  explicit CudaSpace(DenseKernels dense) : backend_(make_cuda_backend(*this, dense)) {}

  Backend& kernels() override { return *backend_; }
  void log_flops(double flops) override { check(PetscLogGpuFlops(flops)); }

  Scalar* open(Vec vector, Access access) override {
    Scalar* entries = nullptr;
    switch (access) {
      case Access::read:
        check(VecCUDAGetArrayRead(vector, const_cast<const Scalar**>(&entries)));
        break;
      case Access::write: check(VecCUDAGetArrayWrite(vector, &entries)); break;
      case Access::read_write: check(VecCUDAGetArray(vector, &entries)); break;
    }
    return entries;
  }

  void close(Vec vector, Access access, Scalar* entries) override {
    switch (access) {
      case Access::read:
        check(VecCUDARestoreArrayRead(vector, const_cast<const Scalar**>(&entries)));
        break;
      case Access::write: check(VecCUDARestoreArrayWrite(vector, &entries)); break;
      case Access::read_write: check(VecCUDARestoreArray(vector, &entries)); break;
    }
  }

  // With a device array of its own, a wrapper is left valid on the device each time that it is
  // reset. Without one, the next VecCUDAPlaceArray would upload it.
  OwnedVec make_wrapper(Vec model) override {
    OwnedVec wrapper;
    check(VecDuplicate(model, wrapper.out()));
    return wrapper;
  }

  void lend(Vec vector, Access /*access*/, Scalar* column) override {
    check(VecCUDAPlaceArray(vector, column));
  }

  // If a host preconditioner wrote the result, this is what uploads it to the column.
  void reclaim(Vec vector, Access /*access*/, Scalar* /*column*/) override {
    check(VecCUDAResetArray(vector));
  }

  // PetscSF packs on PETSc's stream, and stages through the host if MPI is not GPU-aware.
  void begin_exchange(PetscSF halo, MPI_Datatype unit, const Scalar* owned,
                      Scalar* ghosts) override {
    check(PetscSFBcastWithMemTypeBegin(halo, unit, PETSC_MEMTYPE_CUDA, owned, PETSC_MEMTYPE_CUDA,
                                       ghosts, MPI_REPLACE));
  }

 private:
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

  void log_upload(std::size_t bytes) override {
    check(PetscLogCpuToGpu(static_cast<double>(bytes)));
  }
  void log_download(std::size_t bytes) override {
    check(PetscLogGpuToCpu(static_cast<double>(bytes)));
  }
  void start_timer() override { check(PetscLogGpuTimeBegin()); }
  void stop_timer() override { check(PetscLogGpuTimeEnd()); }

  std::unique_ptr<Backend> backend_;
};

}  // namespace

bool is_on_device(Vec vector) {
  if (!has_type(vector, {VECSEQCUDA, VECMPICUDA})) return false;
  // A CUDA vector that is bound to the CPU hands out host memory.
  PetscMemType memory = PETSC_MEMTYPE_HOST;
  const PetscScalar* entries = nullptr;
  check(VecGetArrayReadAndMemType(vector, &entries, &memory));
  check(VecRestoreArrayReadAndMemType(vector, &entries));
  return PetscMemTypeDevice(memory);
}

std::unique_ptr<MemorySpace> make_device_space(DenseKernels dense) {
  return std::make_unique<CudaSpace>(dense);
}

}  // namespace sstepcg
