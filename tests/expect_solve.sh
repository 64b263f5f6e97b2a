#!/usr/bin/env bash
# Runs a tutorial, and passes if every solve that it reports met 1e-6 in at most so many steps.
# Usage: expect_solve.sh STEPS COMMAND...
set -euo pipefail

"${@:2}" | awk -v most="$1" '
  { print }
  / steps, true residual / {
    ++solves
    if ($1 ~ /DIVERGED/ || $3 > most || $7 !~ /^[0-9]/ || $7 + 0 > 1e-6) ++failed
  }
  END { exit (solves == 0 || failed > 0) }'
