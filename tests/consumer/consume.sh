#!/usr/bin/env bash
# Uses the plugin from a project outside the checkout.
# Usage: consume.sh exports|installed|fetched|packaged|other_petsc BUILD_FOLDER
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
build=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$root"/tests/consumer/CMakeLists.txt "$root"/tutorials/{linked.c,poisson.c,report.h} .

solves() { "$root/tests/expect_solve.sh" 40 "$MPIEXEC" -n 2 "$@"; }

# Compiles a program with the flags of a pkg-config file.
compile() {
  local flags
  read -r -a flags <<<"$(pkg-config --cflags --libs "$2")"
  mpicc "$1.c" -o "$1" "${flags[@]}" "-Wl,-rpath,$(pkg-config --variable=libdir "$2"):$PETSC_DIR/lib" -lm
}

petsc_file() { find "$1/lib/pkgconfig/" -iname 'petsc*.pc' -print -quit; }

solves_unmodified() {
  compile poisson "$(petsc_file "$PETSC_DIR")"
  solves ./poisson -dll_append "$1" -ksp_type sstepcg -pc_type amgjacobi
}

check_exports() {
  diff <(nm -D --defined-only "$build/libsstepcg.so" | awk '{ print $3 }' | sort) \
    <({
      echo PetscDLLibraryRegister_sstepcg
      grep -o -P 'PetscErrorCode \K\w+' "$root/include/sstepcg.h"
    } | sort)
}

check_installed() {
  cmake --install "$build" --prefix "$work/prefix"
  cmake -S . -B out -DCMAKE_PREFIX_PATH="$work/prefix"
  cmake --build out
  solves out/linked
  local package
  package=$(find "$work/prefix" -name sstepcg.pc)
  compile linked "$package"
  solves ./linked
  solves_unmodified "$(pkg-config --variable=plugin "$package")"
}

# From the source archive, which also shows that the archive is complete.
check_fetched() {
  cpack --config "$build/CPackSourceConfig.cmake" -B .
  tar xf sstepcg-*-Source.tar.gz
  mv sstepcg-*-Source source
  git -C source init -q -b main
  git -C source add .
  git -C source -c user.name=test -c user.email=test@example.invalid commit -q -m Source
  # Unoptimised, it builds in a third of the time.
  cmake -S . -B out -DPLUGIN_URL="file://$work/source" -DCMAKE_BUILD_TYPE=None
  cmake --build out --parallel "$(nproc)"
  solves out/linked
}

check_packaged() {
  dpkg -S "$(realpath "$PETSC_DIR")" >/dev/null 2>&1 || { echo "Skipped: this PETSc is not from a Debian package" && exit 77; }
  cpack --config "$build/CPackConfig.cmake" -B .
  dpkg-deb --field sstepcg_*.deb Depends | grep libhwy
  dpkg-deb --extract sstepcg_*.deb unpacked
  solves_unmodified "$(find "$work/unpacked" -name libsstepcg.so)"
}

flavour_of() { sed -E 's#(/petsc-[0-9.]+-[a-z]+)[^/]*$#\1#' <<<"$1"; }
mpi_of() { grep -q -E 'PETSC_HAVE_(OMPI_MAJOR_VERSION|OPENMPI) ' "$1/include/petscconf.h" && echo open || echo other; }

check_other_petsc() {
  local other tried=0
  for other in /usr/lib/petscdir/*/* "${XDG_CACHE_HOME:-$HOME/.cache}"/sstepcg/petsc-*; do
    [[ -f $other/include/petscconf.h && ! $other -ef $PETSC_DIR && $other != *-simgrid* ]] || continue
    # Builds that differ only in their optimisation, their GPUs or their hypre can share a plugin.
    [[ $(flavour_of "$other") != "$(flavour_of "$PETSC_DIR")" ]] || continue
    # This mpicc cannot compile against a PETSc on another MPI.
    [[ $(mpi_of "$other") == "$(mpi_of "$PETSC_DIR")" ]] || continue
    PETSC_DIR=$other compile poisson "$(petsc_file "$other")"
    if "$MPIEXEC" -n 1 ./poisson -n 4 -dll_append "$build/libsstepcg.so" >output 2>&1; then return 1; fi
    grep "libsstepcg was built for" output || { cat output && return 1; }
    tried=1
  done
  ((tried)) || { echo "Skipped: no other PETSc is installed for this MPI" && exit 77; }
}

"check_$1"
