"""The installed package, as a user's script meets it. Each script runs in a process of its own."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SOLVE = """
from petsc4py import PETSc
n = 3000
A = PETSc.Mat().createAIJ([n, n], nnz=(3, 2))
for i in range(*A.getOwnershipRange()):
    A.setValues([i], [i - 1, i, i + 1 if i + 1 < n else -1], [-1, 2, -1])
A.assemble()
x, b = A.createVecs()
b.set(1)
for kind in ("sstepcg", "pfcg"):
    ksp = PETSc.KSP().create()
    ksp.setOperators(A)
    ksp.setType(kind)
    ksp.getPC().setType("amgjacobi")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.solve(b, x)
    assert (b - A * x).norm() <= 1e-5 * b.norm() and ksp.its < 40, ksp.its
PETSc.Sys.Print("solved on", PETSc.COMM_WORLD.size, "given", PETSc.Options().getInt("given", 0))
"""


def run(script, *arguments, ranks=2, **environment):
    launch = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.run(
        [*launch, sys.executable, "-c", script, *arguments],
        env=os.environ | {"OMPI_MCA_rmaps_base_oversubscribe": "1"} | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )


class Import(unittest.TestCase):
    def solves(self, start, given=0):
        done = run(start + SOLVE, "-given", "7")
        self.assertIn(f"solved on 2 given {given}", done.stdout, done.stderr)
        self.assertEqual(done.returncode, 0)

    def test_before_petsc4py(self):
        self.solves("import sstepcg")

    def test_after_petsc4py(self):
        self.solves("from petsc4py import PETSc; import sstepcg")

    @unittest.skipUnless(importlib.util.find_spec("slepc4py"), "needs slepc4py")
    def test_in_any_order_with_slepc4py(self):
        self.solves("import slepc4py.lib, sstepcg; from slepc4py import SLEPc")
        self.solves("import sstepcg; from slepc4py import SLEPc")
        self.solves("import slepc4py.lib, sstepcg, slepc4py; slepc4py.init()")

    def test_a_later_init_gets_the_command_line(self):
        self.solves("import sstepcg, sys, petsc4py; petsc4py.init(sys.argv)", given=7)

    def test_the_library_serves_dll_append(self):
        found = run("import sstepcg; print(sstepcg.library, sstepcg.__version__)", ranks=1)
        library, version = found.stdout.split()
        self.assertRegex(version, r"^\d+\.\d+\.\d+$")
        self.assertIn("solved on 2", run(SOLVE, PETSC_OPTIONS=f"-dll_append {library}").stdout)

    def test_another_petsc_is_named_with_the_cure(self):
        installed = Path(importlib.util.find_spec("sstepcg").origin).parent
        ours = (installed / "built_for.txt").read_text().strip()
        other = "PETSc 3.17 (complex, 64-bit indices, Intel MPI)"
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(installed, Path(folder, "sstepcg"))
            Path(folder, "sstepcg/built_for.txt").write_text(other)
            done = run(f"import sys; sys.path.insert(0, {folder!r}); import sstepcg", ranks=1)
        for part in ("ImportError", other, ours, "pip install"):
            self.assertIn(part, done.stderr)
        self.assertRegex(ours, "Open MPI|MPICH")


if __name__ == "__main__":
    unittest.main()
