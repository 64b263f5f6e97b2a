#!/usr/bin/env bash
# Builds the pinned PETSc release into the user's cache folder, once, and prints its prefix.
# Usage: build-petsc.sh cuda|cpu|simgrid     SSTEPCG_PETSC_OPTIMISATION replaces -O2.
set -euo pipefail

version=3.26.2
flavour=${1:?usage: build-petsc.sh cuda|cpu|simgrid}
level=${SSTEPCG_PETSC_OPTIMISATION:--O2}
options=(--with-fc=0 --with-debugging=0 --with-x=0 "COPTFLAGS=$level")

if [[ $flavour == simgrid ]]; then
  # SimGrid gives each rank a copy of the program, but not of the shared libraries that it loads.
  options+=(--with-shared-libraries=0 --with-batch --with-cc=gcc --with-cxx=0 --with-mpi-compilers=0
    --with-mpi-include=/usr/include/smpi --with-mpi-lib=-lsimgrid --with-mpiexec=smpirun
    "CFLAGS=-fPIC -DSMPI_NO_OVERRIDE_MALLOC=1")
else
  options+=(--with-cc=mpicc --with-cxx=mpicxx "CXXOPTFLAGS=$level")
fi

if [[ $flavour == cuda ]]; then
  nvcc=$(command -v nvcc || echo "${CUDA_HOME:-/usr/local/cuda}/bin/nvcc")
  [[ -x $nvcc ]] || { echo "The CUDA build needs the CUDA Toolkit: put nvcc on PATH." >&2; exit 1; }
  arch=$(nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | head -n 1 | tr -d .) || true
  [[ $arch =~ ^[0-9]+$ ]] || arch=80
  flavour=cuda$arch
  options+=("--with-cuda-dir=$(dirname "$(dirname "$nvcc")")" "--with-cuda-arch=$arch" "CUDAOPTFLAGS=$level")
fi

prefix=${XDG_CACHE_HOME:-$HOME/.cache}/sstepcg/petsc-$version-$flavour${SSTEPCG_PETSC_OPTIMISATION:-}
if [[ ! -f $prefix/complete ]]; then
  mkdir -p "$prefix"
  echo "Building PETSc $version ($flavour), about 15 minutes on 2 cores. Log: $prefix/build.log" >&2
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  unset PETSC_DIR PETSC_ARCH
  {
    cd "$work" &&
      python3 -m pip download --no-deps --dest . "petsc==$version" &&
      tar xf "petsc-$version.tar.gz" && cd "petsc-$version" &&
      python3 ./configure "--prefix=$prefix" "${options[@]}" &&
      make "MAKE_NP=$(nproc)" all && make install
  } >"$prefix/build.log" 2>&1 || { tail -n 30 "$prefix/build.log" >&2; exit 1; }
  touch "$prefix/complete"
fi
echo "$prefix"
