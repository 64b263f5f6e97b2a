#!/usr/bin/env bash
# Measures the plugin beside PETSc's own solvers, and rewrites docs/performance.md's tables and plots.
# Usage: run.sh [--matrices FOLDER] [--rounds N] [--ranks N] [EXPERIMENT...]
#        run.sh scaling [--launcher COMMAND] [--boxes K...] [--side N] [--options OPTIONS]
#                         the paper's scaling study, on SimGrid or through a real launcher
#        run.sh --cuda    runs every CUDA test, then times the kernels and the solvers on the GPU
set -euo pipefail

here=$PWD
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"
root=$PWD
status=0

if [[ ${1:-} == --cuda ]]; then
  # The timings are worth having even if a test fails, and the exit status then says that one did.
  scripts/test.sh --cuda || status=$?
  folder=build-cuda
else
  install_build_tools
  install_petsc
  folder=build
  configure $folder
  build $folder sstepcg from_file torch solve_benchmark kernel_benchmark
  if [[ " $* " == *" scaling "* && " $* " != *" --launcher"* ]]; then
    install_packages libsimgrid-dev python3-pip
    configure $folder "-DSSTEPCG_SIMGRID_PETSC=$(scripts/build-petsc.sh simgrid)"
    build $folder simulated_benchmark
  fi
fi
install_packages python3-matplotlib python3-numpy

mpiexec=$(cached $folder MPIEXEC_EXECUTABLE)
cd "$here"
/usr/bin/python3 "$root/benchmarks/main.py" --build "$root/$folder" --mpiexec "$mpiexec" "$@"
exit $status
