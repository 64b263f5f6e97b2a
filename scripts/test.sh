#!/usr/bin/env bash
# Builds and runs the tests. Usage: test.sh [BUILD] [CTEST_OPTION...]
#   (none)      the PETSc in PETSC_DIR, or else the distribution's     build/
#   --slow      the same, for the slow tests that (none) leaves out    build/
#   --complex   the distribution's complex PETSc                       build-complex/
#   --int64     the distribution's PETSc with 64-bit indices           build-int64/
#   --newest    the newest PETSc, built once and cached                build-newest/
#   --cuda      a PETSc with CUDA: PETSC_DIR's, or the newest          build-cuda/
#   --sanitize  AddressSanitizer and UBSan, on PETSC_DIR or --int64    build-sanitize/
#   --races     the threads' tests alone, under ThreadSanitizer        build-races/
set -euo pipefail

if [[ ${1:-} == --help ]]; then sed -n '2,10s/^# //p' "$0" && exit; fi
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
install_build_tools
install_packages catch2 git file dpkg-dev python3

use_debian_int64() { use_debian_petsc libpetsc64-real-dev 'petsc64-*/*-real'; }

options=(-DSSTEPCG_BUILD_TESTS=ON -DSSTEPCG_WERROR=ON)
folder=build${1:+-${1#--}}
target=all
case ${1:-} in
  --complex) use_debian_petsc libpetsc-complex-dev 'petsc[0-9].*/*-complex' ;;
  --int64) use_debian_int64 ;;
  --newest) use_pinned_petsc cpu ;;
  --cuda)
    install_packages libboost-context-dev
    use_cuda_petsc
    ;;
  --sanitize)
    [[ -n ${PETSC_DIR:-} ]] || use_debian_int64
    options+=(-DSSTEPCG_SANITIZE=ON)
    ;;
  --races)
    install_petsc
    options+=(-DCMAKE_CXX_FLAGS=-fsanitize=thread "-DCMAKE_CXX_FLAGS_RELEASE=-O1 -g1")
    target=race_tests
    ;;
  *)
    folder=build
    install_petsc
    [[ -n ${PETSC_DIR:-} ]] || install_packages python3-petsc4py-real libslepc-real-dev
    ;;
esac
# These two are there for their types, and compile sooner so.
[[ $folder != build-complex && $folder != build-int64 ]] || options+=("-DCMAKE_CXX_FLAGS_RELEASE=-O1 -DNDEBUG")
# The tests labelled once or slow, such as those of packaging, do not depend on the kind of build.
if [[ $folder == build-races ]]; then
  set -- --label-regex races "${@:2}"
elif [[ $folder != build ]]; then
  set -- --label-exclude 'once|slow' "${@:2}"
elif [[ ${1:-} == --slow ]]; then
  set -- --label-regex slow "${@:2}"
else
  set -- --label-exclude slow "$@"
fi

configure "$folder" "${options[@]}"
build "$folder" "$target"
ctest --test-dir "$folder" --parallel "$(nproc)" --output-on-failure --no-tests=error "$@"
