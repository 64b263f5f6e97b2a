#!/usr/bin/env bash
# Builds one archive of the GPU's tests and benchmarks, for a node with no network. It needs the CUDA
# Toolkit here, and no GPU. Usage: gpu-archive.sh FILE.tar.xz
#   CUDAARCHS   the node's GPUs (default 90)
#   HYPRE_DIR   hypre's source, or an installation for CUDA and MPICH, to time BoomerAMG too
set -euo pipefail

if [[ $# != 1 || $1 == -* ]]; then sed -n '2,5s/^# //p' "$0" >&2 && exit 2; fi
archive=$(realpath "$1")
[[ -z ${HYPRE_DIR:-} ]] || HYPRE_DIR=$(realpath -e "$HYPRE_DIR")
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
install_build_tools
install_packages catch2 libboost-context-dev libblas-dev liblapack-dev python3 python3-pip binutils xz-utils

export CUDAARCHS=${CUDAARCHS:-90}
# The report times PETSc's solvers too.
unset SSTEPCG_PETSC_OPTIMISATION
PETSC_DIR=$(scripts/build-petsc.sh portable)
export PETSC_DIR PETSC_ARCH=
folder=build-archive
configure $folder -DSSTEPCG_BUILD_TESTS=ON "-DCMAKE_CUDA_ARCHITECTURES=$CUDAARCHS"
build_gpu_programs $folder

staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
root=$staging/sstepcg-gpu
mkdir -p "$root/bin" "$root/lib"
programs=(libsstepcg.so tests/device/gpu_tests benchmarks/{gpu_probe,kernel_benchmark,solve_benchmark})
(cd $folder && cp --dereference --parents "${programs[@]}" "$root")
cp "$PETSC_DIR"/mpich/bin/{mpiexec,hydra_pmi_proxy} "$root/bin"

# Every library that they load, except the C library's and CUDA's, which the node has.
of_node='^(lib(c|m|dl|rt|pthread|util)\.|libcu|libnv|ld-linux)'
(cd $folder && ldd "${programs[@]}") | awk '$2 == "=>" && !seen[$1]++ { print $1, $3 }' |
  grep -vE "$of_node" | while read -r name path; do cp --dereference "$path" "$root/lib/$name"; done
(cd "$root" && strip "${programs[@]}" lib/libpetsc*)

cp benchmarks/gpu_*.py "$root/benchmarks"
ln -s benchmarks/gpu_run.py "$root/run"
chmod -R a+rX "$root"
tar --create --file "$archive" --directory "$staging" --owner 0 --group 0 \
  --use-compress-program 'xz -9' sstepcg-gpu
echo "Wrote $archive, $(du --apparent-size --block-size=M "$archive" | cut -f1)iB. On the node:"
echo "  tar xf ${archive##*/} && cd sstepcg-gpu && ./run tests; ./run report FOLDER"
