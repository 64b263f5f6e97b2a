"""Implicit steps of heat flow along a rod, from a script that knows nothing of the plugin.

python3 heat.py -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi
"""

import sys

import petsc4py

# Without this, petsc4py reads options from PETSC_OPTIONS alone.
petsc4py.init(sys.argv)

from petsc4py import PETSc  # noqa: E402


def backward_euler(points: int, time_step: float) -> PETSc.Mat:
    matrix = PETSc.Mat().createAIJ(points, nnz=(3, 2))
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, row] = 1 + 2 * time_step
        for neighbour in (row - 1, row + 1):
            if 0 <= neighbour < points:
                matrix[row, neighbour] = -time_step
    matrix.assemble()
    return matrix


def main() -> None:
    matrix = backward_euler(points=2000, time_step=1000)
    temperature, before = matrix.createVecs()
    temperature.set(1)

    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-7)
    ksp.setFromOptions()
    for _ in range(3):
        temperature.copy(before)
        ksp.solve(before, temperature)

    residual = (before - matrix * temperature).norm() / before.norm()
    PETSc.Sys.Print(f"Stopped in {ksp.getIterationNumber()} steps, true residual {residual:.2e}")


if __name__ == "__main__":
    main()
