#!/usr/bin/env bash
# Reads what nvcc makes of the kernels. Usage: check_registers.sh NVCC PASSES ARGUMENT...
# The arguments are include paths, and the .cu files of the solve's kernels.
#
# It prints those kernels' registers for sm_80 and sm_90, and fails if one spills or uses a stack. It
# then fails if the PTX of any kernel, or of a pass in the file PASSES, moves single bytes or has
# local memory. Three light passes are excused from the last, since each searches a short list of its own.
set -euo pipefail

nvcc=$1
passes=$2
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
"$nvcc" "$@" -std=c++17 -O3 -c -Xptxas=-v -gencode=arch=compute_80,code=sm_80 \
  -gencode=arch=compute_90,code=sm_90 2>&1 | c++filt | awk '
  /Compiling entry function/ {
    match($0, /[a-z_]+_kernel(<[a-z0-9, ]+>)?/)
    kernel = substr($0, RSTART, RLENGTH) " " $NF
  }
  /spill stores/ { local_bytes = $1 + $5 + $9 }
  /Used [0-9]+ registers/ {
    print kernel ": " $5 " registers, " local_bytes " bytes of stack and spills"
    ++kernels
    failed += local_bytes
  }
  END { exit (kernels == 0 || failed > 0) }'

"$nvcc" "$@" "$passes" -std=c++17 -O3 -ptx -arch=compute_80
cat ./*.ptx | c++filt | awk '
  /\.entry |\.func / { name = $0; ++functions; is_reported = 0 }
  name ~ /spread_aggregates|find_island|sample_islands/ && /__local_depot/ { next }
  /(ld|st)(\.global|\.shared)?(\.nc)?\.[bsu]8|^[ \t]*\.local / && !is_reported {
    print "In " substr(name, 1, 160) ":" $0
    is_reported = 1
    ++failed
  }
  END {
    print functions " kernels and functions, " failed + 0 " with single bytes or local memory"
    exit (functions == 0 || failed > 0)
  }'
