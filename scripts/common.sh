# shellcheck shell=bash
# What the project's commands share: installing what is missing, and building.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OPENBLAS_NUM_THREADS=1

# An active conda environment with PETSc in it has all the rest too: see environment.yml.
if [[ -z ${PETSC_DIR:-} && -f ${CONDA_PREFIX:-/nonexistent}/include/petscconf.h ]]; then
  export PETSC_DIR=$CONDA_PREFIX PETSC_ARCH=
fi
in_conda() { [[ -n ${CONDA_PREFIX:-} && ${PETSC_DIR:-} == "$CONDA_PREFIX" ]]; }

install_packages() {
  local package missing=() as_root=()
  ! in_conda || return 0
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian or Ubuntu: the equivalents of these must be installed: $*" >&2
    return
  fi
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  echo "Installing ${missing[*]}" >&2
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_build_tools() { install_packages g++ cmake make pkg-config libhwy-dev zlib1g-dev; }
install_mpi_and_blas() { install_packages libopenmpi-dev openmpi-bin libopenblas-serial-dev; }

# The user's PETSc brings its own MPI and BLAS.
install_petsc() {
  [[ -z ${PETSC_DIR:-} ]] || return 0
  install_mpi_and_blas
  install_packages petsc-dev libpetsc-real-dev
}

# Debian picks the version of its PETSc, so the folder is found by the variant's name.
use_debian_petsc() {
  local package=$1 pattern=$2
  install_mpi_and_blas
  install_packages "$package"
  PETSC_DIR=$(find /usr/lib/petscdir -maxdepth 2 -path "*/$pattern" | sort -V | tail -n 1)
  export PETSC_DIR PETSC_ARCH=
}

# use_pinned_petsc cuda|cpu
use_pinned_petsc() {
  install_mpi_and_blas
  install_packages python3 python3-pip
  PETSC_DIR=$(scripts/build-petsc.sh "$1")
  export PETSC_DIR PETSC_ARCH=
}

use_cuda_petsc() {
  grep -qs '^#define PETSC_HAVE_CUDA ' "${PETSC_DIR:-/nonexistent}/${PETSC_ARCH:-}/include/petscconf.h" || use_pinned_petsc cuda
}

cached() { sed -n "s/^$2:[A-Z]*=//p" "$1/CMakeCache.txt" 2>/dev/null || true; }

# configure FOLDER [CMAKE_OPTION...]. A folder that was made for another PETSc starts afresh.
configure() {
  if [[ $(cached "$1" PETSC_DIR)/$(cached "$1" PETSC_ARCH) != "${PETSC_DIR:-}/${PETSC_ARCH:-}" ]]; then
    rm -f "$1/CMakeCache.txt"
  fi
  cmake -S . -B "$@" -DPETSC_DIR="${PETSC_DIR:-}" -DPETSC_ARCH="${PETSC_ARCH:-}" --log-level=WARNING >/dev/null
}

# build FOLDER [TARGET...]
build() {
  local folder=$1
  shift
  echo "Building in $folder/" >&2
  cmake --build "$folder" --parallel "$(nproc)" --target "${@:-all}" >"$folder/build.log" 2>&1 ||
    { tail -n 60 "$folder/build.log" >&2 && return 1; }
}

# build_gpu_programs FOLDER. All that benchmarks/gpu_run.py starts.
build_gpu_programs() { build "$1" sstepcg gpu_tests gpu_probe kernel_benchmark solve_benchmark; }
