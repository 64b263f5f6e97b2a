#include "kernels/operator/placement.hpp"

#include "kernels/operator/petsc_matrix.hpp"
#include "kernels/operator/uploaded_matrix.hpp"

namespace sstepcg {
namespace {

constexpr const char* offload_option = "-sstepcg_offload";

const char* refusal_for(Obstacle obstacle) {
  switch (obstacle) {
    case Obstacle::no_cuda: return "because sstepcg was built without CUDA";
    case Obstacle::no_gpu: return "because a rank has no GPU";
    case Obstacle::failed_start: return "because PETSc could not start a rank's GPU";
    default: return "for want of device memory";
  }
}

/// Collective.
Real sum_over_sharers(MPI_Comm comm, Device& device, Real bytes) {
  if (size_of(comm) == 1) return bytes;
  MPI_Comm sharers = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split(comm, static_cast<int>(device.identity() >> 33), 0, &sharers));
  bytes = reduce_all(sharers, bytes, MPI_SUM);
  check_mpi(MPI_Comm_free(&sharers));
  return bytes;
}

/// Collective.
bool has_room(Mat matrix, MemorySpace& space, Footprint footprint) {
  if (!has_readable_entries(matrix)) return true;
  MatInfo info;
  PetscInt rows = 0;
  check(MatGetInfo(matrix, MAT_LOCAL, &info));
  check(MatGetLocalSize(matrix, &rows, nullptr));
  const Real matrices = footprint.matrices + (is_offloaded(matrix, space) ? 1 : 0);
  const Real bytes = matrices * info.nz_used * (sizeof(Scalar) + sizeof(Index)) +
                     footprint.vectors * sizeof(Scalar) * static_cast<Real>(rows);
  Device& device = *space.kernels().executor().device();
  const Real needed = sum_over_sharers(comm_of(matrix), device, bytes);
  return on_every_rank(comm_of(matrix), needed <= static_cast<Real>(device.free_bytes()));
}

}  // namespace

PetscBool offloads_by_default() {
  PetscBool offloads = PETSC_FALSE;
  check(PetscOptionsGetBool(nullptr, nullptr, offload_option, &offloads, nullptr));
  return offloads;
}

void read_offload(Options& options, PetscBool& offloads) {
  options.read(offload_option, "Work on the GPU, though the matrix is on the host", offloads);
}

Placement place_on_device(Mat matrix, Footprint footprint, DenseKernels dense) {
  if (!is_on_device(matrix)) {
    const Real gravest = reduce_all(comm_of(matrix), static_cast<Real>(start_device()), MPI_MAX);
    if (gravest > 0) return {nullptr, refusal_for(static_cast<Obstacle>(gravest))};
  }
  std::unique_ptr<MemorySpace> device = make_device_space(dense);
  if (!has_room(matrix, *device, footprint)) return {nullptr, refusal_for(Obstacle::no_room)};
  return {std::move(device), {}};
}

}  // namespace sstepcg
