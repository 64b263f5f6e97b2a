#!/usr/bin/env bash
# Builds the plugin, and compares it with KSPCG and PETSc's multigrids on the paper's Poisson problem or on your matrix.
# Usage: run.sh [MATRIX_FILE [RIGHT_HAND_SIDE_FILE]]     RANKS sets the number of MPI ranks.
set -euo pipefail

if [[ ${1:-} == -* ]]; then sed -n '2,3s/^# //p' "$0" && exit; fi
if (($# > 0)); then
  problem=(build/tutorials/from_file -f "$(realpath -m "$1")" ${2:+-rhs "$(realpath -m "$2")"})
  title="$1, Jacobi, tolerance 1e-8"
  pc=jacobi
else
  problem=(build/tutorials/poisson -n 100)
  title="Poisson on 100^3 points, no preconditioner, tolerance 1e-6"
  pc=none
fi

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
install_build_tools
install_petsc
configure build
build build sstepcg poisson from_file

cores=$(lscpu -p=CORE,SOCKET | grep -v '^#' | sort -u | wc -l)
ranks=${RANKS:-$((cores > 1 ? 2 : 1))}
baseline=

row() {
  local name=$1 output reason steps residual seconds reductions
  shift
  if ! output=$("$(cached build MPIEXEC_EXECUTABLE)" -n "$ranks" "${problem[@]}" -dll_append "$PWD/build/libsstepcg.so" "$@" 2>&1); then
    grep '^Error: ' <<<"$output" >&2 || echo "$output" >&2
    exit 1
  fi
  read -r reason _ steps _ _ _ residual seconds _ reductions _ < <(grep ' true residual ' <<<"$output")
  if [[ -z $baseline ]]; then
    baseline=$seconds
    printf '%s, ranks: %s\n%-20s %10s %10s %14s %9s %9s\n' "$title" "$ranks" solver iterations reductions 'true residual' seconds speed-up
  fi
  [[ $reason != CONVERGED* ]] || reason=$(awk "BEGIN { printf \"%.2fx\", $baseline / $seconds }")
  # PETSc does not count hypre's own.
  [[ $name != *BoomerAMG ]] || reductions=-
  printf '%-20s %10s %10s %14s %9s %9s\n' "$name" "$steps" "$reductions" "${residual%,}" "$seconds" "$reason"
}

row KSPCG -ksp_type cg -pc_type $pc
row pfcg -ksp_type pfcg -pc_type $pc
row sstepcg -ksp_type sstepcg -pc_type $pc
row 'sstepcg, s = 8' -ksp_type sstepcg -ksp_sstepcg_s 8 -pc_type $pc
# A peer that this PETSc lacks, or that fails, loses its row and no more.
(row 'KSPCG + GAMG' -ksp_type cg -pc_type gamg -ksp_max_it 2000) 2>/dev/null || true
(row 'KSPCG + BoomerAMG' -ksp_type cg -pc_type hypre -ksp_max_it 2000) 2>/dev/null || true
row 'sstepcg + amgjacobi' -ksp_type sstepcg -pc_type amgjacobi
