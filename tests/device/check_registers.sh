#!/usr/bin/env bash
# Prints each kernel's registers for sm_80 and sm_90, and fails if one spills or uses a stack.
# Usage: check_registers.sh NVCC ARGUMENT... (include paths, and the .cu files)
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"$@" -std=c++17 -O3 -c -Xptxas=-v -gencode=arch=compute_80,code=sm_80 \
  -gencode=arch=compute_90,code=sm_90 2>&1 | c++filt | awk '
  /Compiling entry function/ {
    match($0, /[a-z_]+_kernel(<[a-z0-9]+>)?/)
    kernel = substr($0, RSTART, RLENGTH) " " $NF
  }
  /spill stores/ { local_bytes = $1 + $5 + $9 }
  /Used [0-9]+ registers/ {
    print kernel ": " $5 " registers, " local_bytes " bytes of stack and spills"
    ++kernels
    failed += local_bytes
  }
  END { exit (kernels == 0 || failed > 0) }'
