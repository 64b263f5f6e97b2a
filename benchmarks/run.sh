#!/usr/bin/env bash
# Measures the plugin beside PETSc's own solvers, and rewrites docs/performance.md's tables and plots.
# Usage: run.sh [--matrices FOLDER] [--rounds N] [--ranks N] [EXPERIMENT...]
#        run.sh scaling [--launcher COMMAND] [--boxes K...] [--side N] [--options OPTIONS]
#                         the paper's scaling study, on SimGrid or through a real launcher
#        run.sh --cuda [--host] [--minutes N]
#                         the GPU's tests, and then its report, in build-cuda/report/
set -euo pipefail

here=$PWD
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"
root=$PWD

if [[ ${1:-} == --cuda ]]; then
  install_build_tools
  install_packages catch2 libboost-context-dev python3
  use_cuda_petsc
  configure build-cuda -DSSTEPCG_BUILD_TESTS=ON
  build_gpu_programs build-cuda
  options=(--build build-cuda --mpiexec "$(cached build-cuda MPIEXEC_EXECUTABLE)" "${@:2}")
  # Open MPI counts no hardware threads among the cores on which the matrices are assembled.
  export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
  # The timings are worth having even if a test fails, and the exit status then says that one did.
  status=0
  benchmarks/gpu_run.py tests "${options[@]}" || status=$?
  benchmarks/gpu_run.py report build-cuda/report "${options[@]}"
  exit $status
fi

install_build_tools
install_petsc
configure build
build build sstepcg from_file torch solve_benchmark kernel_benchmark
if [[ " $* " == *" scaling "* && " $* " != *" --launcher"* ]]; then
  install_packages libsimgrid-dev python3-pip
  configure build "-DSSTEPCG_SIMGRID_PETSC=$(scripts/build-petsc.sh simgrid)"
  build build simulated_benchmark
fi
install_packages python3-matplotlib python3-numpy

mpiexec=$(cached build MPIEXEC_EXECUTABLE)
cd "$here"
/usr/bin/python3 "$root/benchmarks/main.py" --build "$root/build" --mpiexec "$mpiexec" "$@"
