// The pinned fallback, for a real GPU and for the emulator.
#pragma once

#include "kernels/cuda/cuda_host.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

/// While it lives, the device has no room for an array of the given size.
class Ballast {
 public:
  explicit Ballast(std::size_t too_large) {
    std::size_t free = 0;
    std::size_t total = 0;
    check_cuda(cudaMemGetInfo(&free, &total), "cudaMemGetInfo");
    // CUDA itself needs a little to map pinned memory.
    void* spared = nullptr;
    check_cuda(cudaMalloc(&spared, too_large / 2), "cudaMalloc");
    // The ranks may share the GPU.
    check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
    std::size_t bytes = too_large;
    while (2 * bytes < free) bytes *= 2;
    for (; bytes >= too_large; bytes /= 2) {
      for (void* array = nullptr; cudaMalloc(&array, bytes) == cudaSuccess;)
        arrays_.push_back(array);
    }
    static_cast<void>(cudaGetLastError());
    check_cuda(cudaFree(spared), "cudaFree");
  }
  Ballast(const Ballast&) = delete;
  Ballast& operator=(const Ballast&) = delete;
  ~Ballast() {
    for (void* array : arrays_) static_cast<void>(cudaFree(array));
  }

 private:
  std::vector<void*> arrays_;
};

/// Longer blocks need more vectors, which a full device cannot hold. PETSc has no fallback, so
/// earlier solves let it allocate what it needs.
inline void check_pinned_fallback(Mat matrix) {
  const OwnedVec b = consistent_right_side(matrix);
  const OwnedVec expected = zero_like(b);
  const OwnedVec x = zero_like(b);
  const std::string options = sstep + "-ksp_rtol 1e-40 -ksp_max_it 48 -ksp_sstepcg_s ";
  check(KSPSolve(Solver(matrix, options + "16"), b, expected));
  const Solver solver(matrix, options + "2");
  check(KSPSolve(solver, b, x));
  REQUIRE(contains(solver.view(), "packed copy"));
  REQUIRE(!contains(solver.view(), "spill"));
  // With nothing to solve, this makes room for the sums and not yet for the vectors.
  check(KSPSStepCGSetS(solver, 16));
  check(KSPSolve(solver, zero_like(b), x));
  {
    const Ballast ballast(4 * sizeof(Scalar) * local_size(b));
    check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
    check(KSPSolve(solver, b, x));
    CHECK(contains(solver.view(), "spill into host memory"));
  }
  CHECK(relative_distance(x, expected) < 1e-8);
}

}  // namespace sstepcg::testing
