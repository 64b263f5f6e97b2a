#!/usr/bin/env bash
# Measures the plugin beside PETSc's own solvers, and rewrites docs/performance.md's tables and plots.
# Usage: run.sh [--matrices FOLDER] [--rounds N] [--ranks N] [EXPERIMENT...]
#        run.sh scaling [--launcher COMMAND] [--boxes K...] [--side N] [--options OPTIONS]
#                         the paper's scaling study, on SimGrid or through a real launcher
#        run.sh --cuda    runs every CUDA test, and the GPU's under compute-sanitizer too, then
#                         times the kernels and the solvers on the GPU
set -euo pipefail

here=$PWD
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"
root=$PWD
status=0

# Usage: sanitize_on_gpu BUILD. The kernels and whole solves, on one rank.
sanitize_on_gpu() {
  local sanitizer tool
  sanitizer=$(dirname "$(cached "$1" CMAKE_CUDA_COMPILER)")/compute-sanitizer
  if ! nvidia-smi --list-gpus &>/dev/null || [[ ! -x $sanitizer ]]; then
    echo "Skipped: compute-sanitizer, which needs a GPU and the whole CUDA Toolkit."
    return
  fi
  for tool in memcheck racecheck; do
    PETSC_OPTIONS="-mat_type aijcusparse -vec_type cuda -use_gpu_aware_mpi 0" \
      "$sanitizer" --tool $tool --error-exitcode 1 "$1/tests/device/gpu_tests" '[kernels],[device]' || return
  done
}

if [[ ${1:-} == --cuda ]]; then
  # The timings are worth having even if a test fails, and the exit status then says that one did.
  scripts/test.sh --cuda || status=$?
  folder=build-cuda
  sanitize_on_gpu $folder || status=$?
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
