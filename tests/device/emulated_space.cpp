// PETSc's own work on a device vector is played by copies through the host, which are not counted.
#include "tests/device/emulated_space.hpp"

#include <map>

#include "kernels/cuda/runtime.hpp"
#include "kernels/parallel/memory_space.hpp"
#include "tests/device/emulator/emulator.hpp"

namespace sstepcg {
namespace {

void copy(Scalar* to, const Scalar* from, Index count, cudaMemcpyKind kind) {
  cuda::check_cuda(cudaMemcpy(to, from, count * sizeof(Scalar), kind), "cudaMemcpy");
}

class EmulatedSpace final : public MemorySpace, private CudaHost {
 public:
  explicit EmulatedSpace(DenseKernels dense) : backend_(make_cuda_backend(*this, dense)) {}

  Backend& kernels() override { return *backend_; }
  void log_flops(double /*flops*/) override {}

  Scalar* open(Vec vector, Access access) override {
    Scalar* mirror = backend_->allocate(local_size(vector) + 1).release();
    --emulator::traffic.allocations;
    if (access != Access::write) to_device(vector, mirror);
    return mirror;
  }

  void close(Vec vector, Access access, Scalar* entries) override {
    if (access != Access::read) to_host(vector, entries);
    cuda::check_cuda(cudaFree(entries), "cudaFree");
  }

  OwnedVec make_wrapper(Vec model) override { return host_->make_wrapper(model); }

  void lend(Vec vector, Access access, Scalar* column) override {
    ++testing::columns_lent;
    host_->lend(vector, access,
                lent_.insert_or_assign(vector, std::vector<Scalar>(local_size(vector)))
                    .first->second.data());
    if (access != Access::write) to_host(vector, column);
  }

  void reclaim(Vec vector, Access access, Scalar* column) override {
    if (access != Access::read) to_device(vector, column);
    host_->reclaim(vector, access, lent_[vector].data());
  }

  void begin_exchange(PetscSF halo, MPI_Datatype unit, const Scalar* owned,
                      Scalar* /*ghosts*/) override {
    PetscInt roots = 0;
    PetscInt leaves = 0;
    check(PetscSFGetGraph(halo, &roots, &leaves, nullptr, nullptr));
    int bytes = 0;
    check_mpi(MPI_Type_size(unit, &bytes));
    owned_.resize(roots * (bytes / sizeof(Scalar)));
    ghosts_.resize(leaves * (bytes / sizeof(Scalar)));
    copy(owned_.data(), owned, length(owned_), cudaMemcpyDeviceToHost);
    host_->begin_exchange(halo, unit, owned_.data(), ghosts_.data());
  }

  void end_exchange(PetscSF halo, MPI_Datatype unit, const Scalar* /*owned*/,
                    Scalar* ghosts) override {
    host_->end_exchange(halo, unit, owned_.data(), ghosts_.data());
    copy(ghosts, ghosts_.data(), length(ghosts_), cudaMemcpyHostToDevice);
  }

 private:
  void to_device(Vec vector, Scalar* column) {
    with_entries(*host_, vector, Access::read, [&](const Scalar* entries) {
      copy(column, entries, local_size(vector), cudaMemcpyHostToDevice);
    });
  }

  void to_host(Vec vector, const Scalar* column) {
    with_entries(*host_, vector, Access::write, [&](Scalar* entries) {
      copy(entries, column, local_size(vector), cudaMemcpyDeviceToHost);
    });
  }

  cudaStream_t stream() override { return emulator::stream(); }
  cublasHandle_t blas() override {
    if (blas_.mode != EmulatedBlas().mode)
      throw std::logic_error("cuBLAS's pointer mode was not put back");
    return &blas_;
  }
  void log_upload(std::size_t /*bytes*/) override {}
  void log_download(std::size_t /*bytes*/) override {}
  void start_timer() override {}
  void stop_timer() override {}

  std::unique_ptr<MemorySpace> host_ = make_host_space();
  std::unique_ptr<Backend> backend_;
  EmulatedBlas blas_;
  std::map<Vec, std::vector<Scalar>> lent_;
  std::vector<Scalar> owned_;
  std::vector<Scalar> ghosts_;
};

}  // namespace

bool is_on_device(Vec /*vector*/) { return true; }

std::unique_ptr<MemorySpace> make_device_space(DenseKernels dense) {
  return std::make_unique<EmulatedSpace>(dense);
}

}  // namespace sstepcg
