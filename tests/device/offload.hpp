// What the tests of -sstepcg_offload share.
#pragma once

#include "benchmarks/meshes.hpp"
#include "tests/support/solver.hpp"

namespace sstepcg::testing {

inline const std::string offload = "-sstepcg_offload 1 ";

/// Whatever type PETSC_OPTIONS asks for.
inline OwnedMat on_host(const Rule& rule, Index local_rows = PETSC_DECIDE) {
  return assemble(rule, PETSC_COMM_WORLD, local_rows, MATAIJ);
}

inline bool solves_on_device(const Solver& solver) {
  return contains(solver.view(), "CUDA kernels");
}
inline bool sets_up_on_device(const Solver& solver) {
  return contains(solver.view(), "set up on the device");
}

}  // namespace sstepcg::testing
