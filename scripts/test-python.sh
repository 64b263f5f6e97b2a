#!/usr/bin/env bash
# Builds a wheel from a git URL, installs it outside the checkout, and tests it on 2 ranks.
# Usage: test-python.sh debian|conda
#   debian   a venv over the distribution's petsc4py
#   conda    the environment of environment.yml, made once and cached, with the DOLFINx tutorial too
set -euo pipefail

if [[ ${1:---help} == --help ]]; then sed -n '2,5s/^# //p' "$0" && exit; fi
# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [[ $1 == conda ]]; then
  prefix=${XDG_CACHE_HOME:-$HOME/.cache}/sstepcg/conda
  if ! cmp --silent environment.yml "$prefix/environment.yml"; then
    micromamba create --quiet --yes --prefix "$prefix" --file environment.yml
    cp environment.yml "$prefix"
  fi
  inside=(micromamba run --prefix "$prefix")
else
  install_build_tools
  install_petsc
  install_packages git python3-venv python3-petsc4py python3-petsc4py-real python3-slepc4py python3-slepc4py-real python3-scipy
  /usr/bin/python3 -m venv --system-site-packages "$work/venv"
  # Debian's petsc4py is found through PETSC_DIR.
  use_debian_petsc libpetsc-real-dev 'petsc[0-9].*/*-real'
  inside=(env "PATH=$work/venv/bin:$PATH" "SLEPC_DIR=${PETSC_DIR//petsc/slepc}")
fi

# The files as they are now, committed or not.
mkdir "$work/source"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -cf - | tar -xf - -C "$work/source"
cd "$work"
git -C source init -q -b main
git -C source add .
git -C source -c user.name=test -c user.email=test@example.invalid commit -q -m Source

# Nothing is timed here, and unoptimised code builds in a third of the time.
"${inside[@]}" env CXXFLAGS=-O0 SKBUILD_CMAKE_BUILD_TYPE=None \
  python -m pip wheel --quiet --no-cache-dir "git+file://$work/source"
"${inside[@]}" python -m pip install --quiet --force-reinstall sstepcg-*.whl
"${inside[@]}" python -B "$root/tests/python/import_test.py"
"${inside[@]}" python -B "$root/tests/python/scipy_test.py"
if [[ $1 == conda ]]; then
  "${inside[@]}" mpiexec -n 2 python -B "$root/tutorials/dolfinx_beam.py" --cells 6 | tee output
  (($(grep -c 'sstepcg' output) == 3))
fi
