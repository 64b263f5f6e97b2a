// Stands in for the rest of PETSc's CUDA side: the device, a matrix's values, and PetscSF.
#include <petscdevice_cuda.h>

#include <deque>
#include <map>
#include <vector>

#include "kernels/petsc/object.hpp"
#include "tests/device/emulator/emulator.hpp"

// NOLINTBEGIN(clang-diagnostic-reserved-*): the linker's --wrap asks for these names.
extern "C" {
decltype(PetscInitializeNoArguments) __real_PetscInitializeNoArguments;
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

/// As PetscSF does, it waits for the stream before it gives MPI anything.
void stage(PetscSF halo, MPI_Datatype unit, const void* owned, Exchange& exchange) {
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
  copy_for_petsc(exchange.owned.data(), owned, exchange.owned.size() - 1);
  ++traffic.waits;
  ++traffic.exchanges;
  traffic.exchanged_bytes += (long{leaves} + (readers > 0 ? start[readers] : 0)) * bytes;
}

}  // namespace

extern "C" {

PetscErrorCode __wrap_PetscInitializeNoArguments() {
  return guarded([] {
    check(__real_PetscInitializeNoArguments());
    register_cuda_vectors();
  });
}

PetscErrorCode __wrap_PetscDeviceInitialize(PetscDeviceType type) {
  controls.has_chosen_device = type == PETSC_DEVICE_CUDA;
  return PETSC_SUCCESS;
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

PetscErrorCode __wrap_MatSeqAIJGetArrayRead(Mat block, const Scalar** values) {
  ++traffic.matrix_reads;
  return __real_MatSeqAIJGetArrayRead(block, values);
}

/// The arrays of a rank's two blocks last until the next two are asked for.
PetscErrorCode __wrap_MatSeqAIJGetCSRAndMemType(Mat block, const Index** start,
                                                const Index** column, Scalar** values,
                                                PetscMemType* memory) {
  static std::deque<void*> arrays;
  return guarded([&] {
    check(__real_MatSeqAIJGetCSRAndMemType(block, start, column, values, memory));
    if (!controls.keeps_matrices) return;
    MatInfo info;
    check(MatGetInfo(block, MAT_LOCAL, &info));
    const std::size_t bytes = static_cast<std::size_t>(info.nz_used) * sizeof(Scalar);
    if (arrays.size() == 2) {
      free_for_petsc(arrays.front());
      arrays.pop_front();
    }
    copy_for_petsc(arrays.emplace_back(allocate_for_petsc(bytes)), *values, bytes);
    *values = static_cast<Scalar*>(arrays.back());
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
      if (address && PetscMemTypeDevice(type) != is_device_memory(address))
        throw std::logic_error("PetscSF was told the wrong kind of memory");
    }
    if (PetscMemTypeDevice(of_owned)) {
      Exchange& exchange = exchanges[{halo, ghosts}];
      stage(halo, unit, owned, exchange);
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
