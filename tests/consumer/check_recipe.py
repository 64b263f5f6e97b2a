"""Runs the Spack recipe against stand-ins for its directives, and configures the project with it.

Usage: check_recipe.py PETSC_DIR
"""

import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType, SimpleNamespace

ROOT = Path(__file__).resolve().parents[2]
declared = []


class CMakePackage:
    spec = {"petsc": SimpleNamespace(prefix=sys.argv[1])}

    def define(self, name, value):
        return f"-D{name}={value}"


directives = ModuleType("spack.package")
vars(directives).update(CMakePackage=CMakePackage, CudaPackage=type("CudaPackage", (), {}))
for directive in ("license", "version", "depends_on"):
    setattr(directives, directive, lambda text, **_: declared.append(text))
sys.modules.update({"spack": ModuleType("spack"), "spack.package": directives})
recipe = runpy.run_path(ROOT / "packaging/spack/packages/sstepcg/package.py")["Sstepcg"]()

cmake, project = re.findall(r"VERSION ([\d.]+)", (ROOT / "CMakeLists.txt").read_text())[:2]
assert {project, f"cmake@{cmake}:"} <= set(declared), declared
with tempfile.TemporaryDirectory() as build:
    command = ["cmake", "-S", ROOT, "-B", build, *recipe.cmake_args()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "not used by the project" not in done.stderr, done.stderr
    assert not (Path(build) / "tutorials").exists()
