// Stands in for the rest of PETSc's CUDA side: the device, a matrix's values, and PetscSF.
#include <petscdevice_cuda.h>

#include <cstdlib>
#include <cstring>
#include <deque>
#include <map>
#include <vector>

#include "kernels/petsc/object.hpp"
#include "tests/device/emulator/emulator.hpp"

// NOLINTBEGIN(clang-diagnostic-reserved-*): the linker's --wrap asks for these names.
extern "C" {
decltype(PetscInitializeNoArguments) __real_PetscInitializeNoArguments;
decltype(PetscGetVersionNumber) __real_PetscGetVersionNumber;
decltype(MatMult) __real_MatMult;
decltype(MatSeqAIJGetArrayRead) __real_MatSeqAIJGetArrayRead;
decltype(MatSeqAIJGetCSRAndMemType) __real_MatSeqAIJGetCSRAndMemType;
decltype(PetscSFBcastWithMemTypeBegin) __real_PetscSFBcastWithMemTypeBegin;
decltype(PetscSFBcastEnd) __real_PetscSFBcastEnd;
}

namespace sstepcg::emulator {
namespace {

struct Exchange {
  std::vector<char> owned;
  std::vector<char> ghosts;
};

std::map<std::pair<PetscSF, void*>, Exchange> exchanges;

/// As PetscSF does, it waits for the stream before it gives MPI anything from the device. Pinned
/// memory is read and written at once.
void stage(PetscSF halo, MPI_Datatype unit, const void* owned, void* ghosts, Exchange& exchange) {
  PetscInt roots = 0;
  PetscInt leaves = 0;
  RankCount readers = 0;
  const PetscInt* start = nullptr;
  int bytes = 0;
  check(PetscSFGetGraph(halo, &roots, &leaves, nullptr, nullptr));
  check(PetscSFGetLeafRanks(halo, &readers, nullptr, &start, nullptr));
  check_mpi(MPI_Type_size(unit, &bytes));
  exchange.owned.resize(static_cast<std::size_t>(roots) * bytes + 1);
  exchange.ghosts.resize(static_cast<std::size_t>(leaves) * bytes);
  if (readers == 0 && leaves == 0) return;
  if ((controls.receives_early || is_pinned(ghosts)) && leaves > 0) {
    const DeviceAccess access;
    std::memset(ghosts, 0xFF, exchange.ghosts.size());
  }
  if (is_pinned(owned)) {
    const DeviceAccess access;
    std::memcpy(exchange.owned.data(), owned, exchange.owned.size() - 1);
  } else {
    copy_for_petsc(exchange.owned.data(), owned, exchange.owned.size() - 1);
    ++traffic.waits;
  }
  if (is_pinned(owned) || is_pinned(ghosts)) ++traffic.pinned_exchanges;
  ++traffic.exchanges;
  traffic.exchanged_bytes += (long{leaves} + (readers > 0 ? start[readers] : 0)) * bytes;
}

}  // namespace

extern "C" {

PetscErrorCode __wrap_PetscInitializeNoArguments() {
  return guarded([] {
    check(__real_PetscInitializeNoArguments());
    controls.device = rank_in(PETSC_COMM_WORLD);
    register_device_vectors();
    register_kokkos_matrices();
  });
}

PetscErrorCode __wrap_PetscDeviceInitialize(PetscDeviceType type) {
  if (!controls.has_gpu || controls.fails_to_start)
    return raise(PETSC_COMM_SELF, PETSC_ERR_GPU, "The device cannot start", Location::here());
  if (!controls.has_chosen_device && use_gpu_aware_mpi && !controls.has_gpu_aware_mpi) std::abort();
  controls.has_chosen_device = type == PETSC_DEVICE_CUDA;
  return PETSC_SUCCESS;
}

PetscBool __wrap_PetscDeviceInitialized(PetscDeviceType /*type*/) {
  return controls.has_chosen_device ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode __wrap_PetscGetCurrentCUDAStream(cudaStream_t* current) {
  *current = stream();
  return PETSC_SUCCESS;
}

PetscErrorCode __wrap_PetscCUBLASGetHandle(cublasHandle_t* handle) {
  static EmulatedBlas blas;
  *handle = &blas;
  return guarded([] {
    if (blas.mode != EmulatedBlas().mode)
      throw std::logic_error("cuBLAS's pointer mode was not put back");
  });
}

PetscErrorCode __wrap_PetscGetVersionNumber(PetscInt* major, PetscInt* minor, PetscInt* patch,
                                            PetscInt* release) {
  const PetscErrorCode code = __real_PetscGetVersionNumber(major, minor, patch, release);
  if (controls.receives_early) std::tie(*minor, *patch) = std::pair(21, 2);
  return code;
}

/// cuSPARSE's takes the CUDA arrays of whatever vectors it is given.
PetscErrorCode __wrap_MatMult(Mat matrix, Vec x, Vec y) {
  return guarded([&] {
    OwnedVec own;
    if (has_type(matrix, {MATSEQAIJ, MATMPIAIJ})) check(MatCreateVecs(matrix, own.out(), nullptr));
    if (works_on_device(own) && !(works_on_device(x) && works_on_device(y)))
      fail(PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "MatMult on the device was given a host vector");
    check(__real_MatMult(matrix, x, y));
  });
}

PetscErrorCode __wrap_MatSeqAIJGetArrayRead(Mat block, const Scalar** values) {
  ++traffic.matrix_reads;
  return __real_MatSeqAIJGetArrayRead(block, values);
}

/// The arrays last until so many others have been asked for.
PetscErrorCode __wrap_MatSeqAIJGetCSRAndMemType(Mat block, const Index** start,
                                                const Index** column, Scalar** values,
                                                PetscMemType* memory) {
  static std::deque<void*> arrays;
  return guarded([&] {
    check(__real_MatSeqAIJGetCSRAndMemType(block, start, column, values, memory));
    if (!controls.keeps_matrices) return;
    MatInfo info;
    check(MatGetInfo(block, MAT_LOCAL, &info));
    const auto move_up = [&](auto& array) {
      constexpr std::size_t most_arrays = 16;
      if (arrays.size() == most_arrays) {
        free_for_petsc(arrays.front());
        arrays.pop_front();
      }
      const std::size_t bytes = static_cast<std::size_t>(info.nz_used) * sizeof(*array);
      copy_for_petsc(arrays.emplace_back(allocate_for_petsc(bytes)), array, bytes);
      array = static_cast<std::decay_t<decltype(array)>>(arrays.back());
    };
    move_up(*values);
    if (column) move_up(*column);
    *memory = PETSC_MEMTYPE_CUDA;
  });
}

PetscErrorCode __wrap_PetscSFBcastWithMemTypeBegin(PetscSF halo, MPI_Datatype unit,
                                                   PetscMemType of_owned, const void* owned,
                                                   PetscMemType of_ghosts, void* ghosts,
                                                   MPI_Op op) {
  return guarded([&] {
    for (const auto& [type, address] :
         {std::pair(of_owned, owned), std::pair<PetscMemType, const void*>(of_ghosts, ghosts)}) {
      if (address && PetscMemTypeDevice(type) != (is_device_memory(address) && !is_pinned(address)))
        throw std::logic_error("PetscSF was told the wrong kind of memory");
    }
    if (PetscMemTypeDevice(of_owned) || is_pinned(owned)) {
      Exchange& exchange = exchanges[{halo, ghosts}];
      stage(halo, unit, owned, ghosts, exchange);
      owned = exchange.owned.data();
      ghosts = exchange.ghosts.data();
    }
    check(__real_PetscSFBcastWithMemTypeBegin(halo, unit, PETSC_MEMTYPE_HOST, owned,
                                              PETSC_MEMTYPE_HOST, ghosts, op));
  });
}

PetscErrorCode __wrap_PetscSFBcastEnd(PetscSF halo, MPI_Datatype unit, const void* owned,
                                      void* ghosts, MPI_Op op) {
  auto staged = exchanges.extract({halo, ghosts});
  if (!staged) return __real_PetscSFBcastEnd(halo, unit, owned, ghosts, op);
  Exchange& exchange = staged.mapped();
  const PetscErrorCode code =
      __real_PetscSFBcastEnd(halo, unit, exchange.owned.data(), exchange.ghosts.data(), op);
  enqueue([ghosts, arrived = std::move(exchange.ghosts)] {
    return cudaMemcpy(ghosts, arrived.data(), arrived.size(), cudaMemcpyHostToDevice) ==
           cudaSuccess;
  });
  return code;
}
}

}  // namespace sstepcg::emulator
// NOLINTEND(clang-diagnostic-reserved-*)
