// The device side of memory_space.hpp. Every call to PETSc's CUDA interface is in this file, and
// none is made until the program has created a CUDA vector of its own.
#include "kernels/core/hash.hpp"
#include "kernels/cuda/cuda_backend.hpp"
#include "kernels/petsc/memory_space.hpp"

#include <petsc/private/vecimpl.h>
#include <petscdevice_cuda.h>

namespace sstepcg {
namespace {

bool is_cuda(Vec vector) { return has_type(vector, {VECSEQCUDA, VECMPICUDA}); }

/// On this rank. A CUDA vector that is bound to the CPU keeps its entries on the host.
bool is_resident(Vec vector) {
  PetscBool is_bound = PETSC_FALSE;
  check(VecBoundToCPU(vector, &is_bound));
  // A duplicate of such a vector gets its operations, in which this one is null, but not its flag.
  return is_cuda(vector) && !is_bound && vector->ops->getarray;
}

/// Whether PetscSF posts its receives before it waits for the stream.
bool receives_early() {
  PetscInt minor = 0;
  PetscInt patch = 0;
  check(PetscGetVersionNumber(nullptr, &minor, &patch, nullptr));
  return minor == 20 || (minor == 21 && patch <= 2);
}

/// Any other vector is copied through the host.
class CudaSpace final : public MemorySpace, public CudaHost {
 public:
  explicit CudaSpace(DenseKernels dense) : backend_(make_cuda_backend(*this, dense)) {
    // Until PETSc has chosen the rank's device, cudaMalloc would use the first.
    check(PetscDeviceInitialize(PETSC_DEVICE_CUDA));
    CudaSpace::stream();
    create_pool();
  }

  Backend& kernels() override { return *backend_; }
  void log_flops(double flops) override { check(PetscLogGpuFlops(flops)); }

  Resident resident_arrays(Mat block, const CsrView& pattern) override {
    const Index* columns = nullptr;
    Scalar* values = nullptr;
    PetscMemType memory = PETSC_MEMTYPE_HOST;
    // cuSPARSE's indices have 32 bits, whatever PETSc's have.
    check(MatSeqAIJGetCSRAndMemType(
        block, nullptr, sizeof(Index) == sizeof(int) ? &columns : nullptr, &values, &memory));
    if (memory != PETSC_MEMTYPE_CUDA) return {};
    return {values, columns, uploaded(pattern, !columns)};
  }

  Scalar* open(Vec vector, Access access) override {
    if (!is_resident(vector)) {
      Scalar* copy = copies_.emplace_back(backend_->allocate(local_size(vector))).get();
      if (access != Access::write) to_device(vector, copy);
      return copy;
    }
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
    if (!is_resident(vector)) {
      if (access != Access::read) to_host(vector, entries);
      copies_.erase(std::find_if(copies_.begin(), copies_.end(),
                                 [&](const Buffer& copy) { return copy.get() == entries; }));
      return;
    }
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

  void lend(Vec vector, Access access, Scalar* column) override {
    if (is_resident(vector)) return check(VecCUDAPlaceArray(vector, column));
    if (access != Access::write) to_host(vector, column);
  }

  void reclaim(Vec vector, Access access, Scalar* column) override {
    // If a host preconditioner wrote the result, this is what uploads it to the column.
    if (is_resident(vector)) return check(VecCUDAResetArray(vector));
    if (access != Access::read) to_device(vector, column);
  }

  // PetscSF packs on PETSc's stream and waits for it. It stages through the host if MPI is not
  // GPU-aware.
  void begin_exchange(PetscSF halo, MPI_Datatype unit, const Scalar* owned,
                      Scalar* ghosts) override {
    // Otherwise GPU-aware MPI could overwrite ghosts that a queued kernel has yet to read.
    if (receives_early_) wait();
    check(PetscSFBcastWithMemTypeBegin(halo, unit, PETSC_MEMTYPE_CUDA, owned, PETSC_MEMTYPE_CUDA,
                                       ghosts, MPI_REPLACE));
  }

 private:
  /// Once for a pattern. A matrix has two blocks, so the last two are kept.
  std::shared_ptr<const Csr> uploaded(const CsrView& pattern, bool with_columns) {
    const std::size_t columns = with_columns ? pattern.entries() : 0;
    const std::uint64_t hash = hash_of(pattern.start, (pattern.rows + 1) * sizeof(Index)) +
                               3 * hash_of(pattern.column, columns * sizeof(Index));
    if (!patterns_[0].second || patterns_[0].first != hash) std::swap(patterns_[0], patterns_[1]);
    if (!patterns_[0].second || patterns_[0].first != hash) {
      Csr copy;
      copy.start = backend_->executor().copy_of(pattern.start, {}, pattern.rows + 1);
      copy.column = backend_->executor().copy_of(pattern.column, {}, columns);
      patterns_[0] = {hash, std::make_shared<const Csr>(std::move(copy))};
    }
    return patterns_[0].second;
  }

  void to_device(Vec vector, Scalar* column) {
    with_entries(*host_, vector, Access::read, [&](const Scalar* entries) {
      upload(column, entries, local_size(vector) * sizeof(Scalar));
    });
  }

  void to_host(Vec vector, const Scalar* column) {
    with_entries(*host_, vector, Access::write, [&](Scalar* entries) {
      download(entries, column, local_size(vector) * sizeof(Scalar));
    });
  }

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

  bool receives_early_ = receives_early();
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<MemorySpace> host_ = make_host_space();
  /// Of the host vectors that are open.
  std::vector<Buffer> copies_;
  std::array<std::pair<std::uint64_t, std::shared_ptr<const Csr>>, 2> patterns_;
};

}  // namespace

bool is_on_device(Vec vector) {
  // Every rank has the same type, so a host vector costs no reduction.
  return is_cuda(vector) && on_any_rank(comm_of(vector), is_resident(vector));
}

bool is_wholly_on_device(Vec vector) {
  return is_cuda(vector) && !on_any_rank(comm_of(vector), !is_resident(vector));
}

bool is_on_device(Mat matrix) {
  if (has_type(matrix, {MATNEST})) return false;
  VecType type = nullptr;
  PetscBool is_bound = PETSC_FALSE;
  check(MatGetVecType(matrix, &type));
  check(MatBoundToCPU(matrix, &is_bound));
  // A host matrix always counts as bound, though the vectors that it makes need not be.
  if (is_bound && has_type(matrix, {MATSEQAIJ, MATMPIAIJ}))
    check(MatGetBindingPropagates(matrix, &is_bound));
  const std::string name = type ? type : "";
  return on_any_rank(comm_of(matrix),
                     !is_bound && (name == VECCUDA || name == VECSEQCUDA || name == VECMPICUDA));
}

std::unique_ptr<MemorySpace> make_device_space(DenseKernels dense) {
  return std::make_unique<CudaSpace>(dense);
}

}  // namespace sstepcg
