#!/usr/bin/env bash
# Builds the pinned PETSc release into the user's cache folder, once, and prints its prefix.
# Usage: build-petsc.sh [--dry-run] cpu|cuda|portable|simgrid
#   portable   as cuda, with an MPI and a BLAS that can be carried to another machine
#   --dry-run  prints PETSc's configure options, and builds nothing
# CUDAARCHS names the GPUs, as for CMake: 90, or "80;90". By default they are this machine's.
# HYPRE_DIR adds hypre to a CUDA build, from its source or from an installation that uses the same MPI.
# SSTEPCG_PETSC_OPTIMISATION replaces -O2.
set -euo pipefail

version=3.26.2
mpich_version=5.0.2
dry_run=false
if [[ ${1:-} == --dry-run ]]; then dry_run=true && shift; fi
flavour=${1:?usage: build-petsc.sh [--dry-run] cpu|cuda|portable|simgrid}
level=${SSTEPCG_PETSC_OPTIMISATION:--O2}
options=(--with-fc=0 --with-debugging=0 --with-x=0 "COPTFLAGS=$level")
name=$flavour

# Prints the numbers of the architectures, with commas between them and the newest last.
cuda_architectures() {
  local found=${CUDAARCHS:-}
  [[ $found =~ [0-9] ]] || found=$(nvidia-smi --query-gpu=compute_cap --format=csv,noheader 2>/dev/null | grep -x '[0-9.]*' | tr -d .) || true
  grep -oE '[0-9]+' <<<"${found:-80}" | sort -nu | paste -sd,
}

if [[ $flavour == cuda || $flavour == portable ]]; then
  nvcc=$(command -v nvcc || echo "${CUDA_HOME:-/usr/local/cuda}/bin/nvcc")
  [[ -x $nvcc ]] || { echo "The CUDA build needs the CUDA Toolkit: put nvcc on PATH." >&2; exit 1; }
  architectures=$(cuda_architectures)
  newest=${architectures##*,}
  name+=-sm${architectures//,/-}
  # PETSc's own flags make no PTX, without which no later generation of GPU can run the code.
  options+=("--with-cuda-dir=$(dirname "$(dirname "$nvcc")")" "--with-cuda-arch=$architectures" "CUDAOPTFLAGS=$level"
    "CUDAFLAGS+=-gencode arch=compute_$newest,code=compute_$newest")
fi

if [[ -n ${HYPRE_DIR:-} && -n ${architectures:-} ]]; then
  hypre=$(realpath -e "$HYPRE_DIR")
  name+=-hypre$(cksum <<<"$hypre" | cut -d' ' -f1)
  if [[ -f $hypre/include/HYPRE.h ]]; then options+=("--with-hypre-dir=$hypre"); else options+=("--download-hypre=$hypre"); fi
fi

prefix=${XDG_CACHE_HOME:-$HOME/.cache}/sstepcg/petsc-$version-$name${SSTEPCG_PETSC_OPTIMISATION:-}
case $flavour in
  simgrid)
    # SimGrid gives each rank a copy of the program, but not of the shared libraries that it loads.
    options+=(--with-shared-libraries=0 --with-batch --with-cc=gcc --with-cxx=0 --with-mpi-compilers=0
      --with-mpi-include=/usr/include/smpi --with-mpi-lib=-lsimgrid --with-mpiexec=smpirun
      "CFLAGS=-fPIC -DSMPI_NO_OVERRIDE_MALLOC=1")
    ;;
  portable)
    # MPICH's wheel runs from any folder. The reference BLAS is a tenth of OpenBLAS's size.
    system=/usr/lib/$(gcc -print-multiarch)
    options+=("--with-mpi-dir=$prefix/mpich" "CXXOPTFLAGS=$level"
      "--with-blaslapack-lib=[$system/lapack/liblapack.so,$system/blas/libblas.so]")
    ;;
  *) options+=(--with-cc=mpicc --with-cxx=mpicxx "CXXOPTFLAGS=$level") ;;
esac
if $dry_run; then printf '%s\n' "${options[@]}" && exit; fi

if [[ ! -f $prefix/complete ]]; then
  mkdir -p "$prefix"
  echo "Building PETSc $version ($name), about 15 minutes on 2 cores. Log: $prefix/build.log" >&2
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
  unset PETSC_DIR PETSC_ARCH
  {
    cd "$work" &&
      { [[ $flavour != portable ]] ||
        python3 -m pip install --ignore-installed --no-deps --prefix "$prefix/mpich" "mpich==$mpich_version"; } &&
      python3 -m pip download --no-deps --dest . "petsc==$version" &&
      tar xf "petsc-$version.tar.gz" && cd "petsc-$version" &&
      python3 ./configure "--prefix=$prefix" "${options[@]}" &&
      make "MAKE_NP=$(nproc)" all && make install
  } >"$prefix/build.log" 2>&1 || { tail -n 30 "$prefix/build.log" >&2; exit 1; }
  touch "$prefix/complete"
fi
echo "$prefix"
