#!/usr/bin/env bash
# Runs the ```sh blocks of each page as one script, from the project's root, with a scratch home.
# Lines that would start the tests again, or need a GPU, are left out.
set -euo pipefail
cd "$(dirname "$0")/.."

HOME=$(mktemp -d)
trap 'rm -rf "$HOME"' EXIT
for page in "$@"; do
  commands=$(awk '/^```/ { inside = ($0 == "```sh"); next } inside' "$page" |
    grep -v -e scripts/test.sh -e --cuda)
  bash -euxo pipefail -c "$commands" 2>&1 | tee "$HOME/output"
  grep -q -E 'CONVERGED|speed-up' "$HOME/output"
  if grep -q DIVERGED "$HOME/output"; then exit 1; fi
done
