#!/usr/bin/env bash
# Runs every formatter and linter. It needs build/ from scripts/test.sh, and also checks the CUDA
# and emulator sources if build-cuda/ is there.
set -euo pipefail

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
install_packages clang-format clang-tidy shellcheck python3-venv

tools=${XDG_CACHE_HOME:-$HOME/.cache}/sstepcg/linters
if [[ ! -x $tools/bin/mypy ]]; then
  python3 -m venv "$tools"
  "$tools/bin/pip" install --quiet ruff==0.14.0 mypy==1.18.2
fi

files() { git ls-files --cached --others --exclude-standard "$@"; }

files '*.c' '*.h' '*.cpp' '*.hpp' '*.cu' '*.cuh' | xargs clang-format --dry-run --Werror
files '*.sh' .ci/run | xargs shellcheck --external-sources
"$tools/bin/ruff" check .
"$tools/bin/ruff" format --check .
"$tools/bin/mypy" benchmarks python/sstepcg tutorials

# Each file is checked as the first build that has it compiles it. The kernels in .cu files are
# checked as the emulator compiles them, because this clang cannot read a newer CUDA Toolkit.
# Without the precompiled headers, this also shows that each file includes what it needs.
mkdir -p build/tidy
python3 - build/compile_commands.json build-cuda/compile_commands.json >build/tidy/compile_commands.json <<'PYTHON'
import json, os, re, sys
commands = {}
for path in filter(os.path.exists, sys.argv[1:]):
    for entry in json.load(open(path)):
        if "nvcc" not in entry["command"].split()[0] and "cmake_pch" not in entry["file"]:
            entry["command"] = re.sub(r"(-Xclang )?-include(-pch)? (-Xclang )?\S*cmake_pch\S*", "", entry["command"])
            entry["command"] = re.sub(r"--param=\S*", "", entry["command"])  # GCC's alone
            commands.setdefault(entry["file"], entry)
json.dump(list(commands.values()), sys.stdout, indent=1)
PYTHON
sed -n 's/^ *"file": "\([^"]*\)".*/\1/p' build/tidy/compile_commands.json |
  xargs -d '\n' -n 4 -P "$(nproc)" clang-tidy --quiet -p build/tidy 2> >(grep -v 'warnings\? generated' >&2)
clang-tidy --quiet tests/reader/fuzz.cpp -- -std=c++17 -I.
