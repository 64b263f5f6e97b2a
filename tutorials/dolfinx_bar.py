"""Heat flow in a bar, then its sag under its own weight, by DOLFINx 0.5, which is Debian's.

It never names a solver. dolfinx_beam.py is for current DOLFINx.

python3 dolfinx_bar.py -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi
"""

import sys

import petsc4py

# Without this, petsc4py reads options from PETSC_OPTIONS alone.
petsc4py.init(sys.argv)

import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, la, mesh  # noqa: E402
from dolfinx.fem import petsc as assembly  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402


def assemble(space: fem.FunctionSpace, a: ufl.Form, load: ufl.Form) -> tuple[PETSc.Mat, PETSc.Vec]:
    """With the end at x = 0 held at zero."""
    end = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0))
    held = [fem.dirichletbc(fem.Function(space), end)]
    matrix = assembly.assemble_matrix(fem.form(a), held)
    matrix.assemble()
    b = assembly.assemble_vector(fem.form(load))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    assembly.set_bc(b, held)
    return matrix, b


def rigid_body_modes(space: fem.FunctionSpace, matrix: PETSc.Mat) -> PETSc.NullSpace:
    modes = [matrix.createVecRight() for _ in range(6)]
    points = space.tabulate_dof_coordinates()[: modes[0].getLocalSize() // 3]
    for k, axis in enumerate(np.eye(3)):
        modes[k].array[:] = np.tile(axis, len(points))
        modes[3 + k].array[:] = np.cross(axis, points).ravel()
    la.orthonormalize(modes)
    return PETSc.NullSpace().create(vectors=modes)


def solve(name: str, matrix: PETSc.Mat, b: PETSc.Vec) -> None:
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-7)
    ksp.setFromOptions()
    x = b.duplicate()
    ksp.solve(b, x)
    residual = (b - matrix * x).norm() / b.norm()
    PETSc.Sys.Print(f"{name} in {ksp.getIterationNumber()} steps, true residual {residual:.2e}")


def main() -> None:
    cells = PETSc.Options().getInt("n", 12)
    corners = [np.zeros(3), np.array([4.0, 1.0, 1.0])]
    bar = mesh.create_box(MPI.COMM_WORLD, corners, [4 * cells, cells, cells])

    space = fem.FunctionSpace(bar, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    solve("Diffusion", *assemble(space, ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, v * ufl.dx))

    space = fem.VectorFunctionSpace(bar, ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    shear = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
    matrix, b = assemble(space, (shear + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx, -v[2] * ufl.dx)
    matrix.setNearNullSpace(rigid_body_modes(space, matrix))
    solve("Elasticity", matrix, b)


if __name__ == "__main__":
    main()
