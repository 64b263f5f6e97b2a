"""Eddy currents in a metal ball inside a coil, by edge elements in DOLFINx 0.5, which is Debian's.

It is written for hypre's AMS, and the options alone choose the solver:

python3 dolfinx_coil.py -pc_type hypre -pc_hypre_type ams
python3 dolfinx_coil.py -dll_append /path/to/libsstepcg.so -ksp_type sstepcg -pc_type amgjacobi
"""

import sys
import time

import petsc4py

# Without this, petsc4py reads options from PETSC_OPTIONS alone.
petsc4py.init(sys.argv)

import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import cpp, fem, mesh  # noqa: E402
from dolfinx.fem import petsc as assembly  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402


def assemble(edges: fem.FunctionSpace, air: float) -> tuple[PETSc.Mat, PETSc.Vec]:
    """One implicit time step, inside a box with perfectly conducting walls."""
    box = edges.mesh
    x = ufl.SpatialCoordinate(box) - ufl.as_vector([0.5, 0.5, 0.5])
    conductivity = ufl.conditional(ufl.dot(x, x) < 0.2**2, 1e3, fem.Constant(box, air))
    in_coil = ufl.conditional(ufl.And(x[0] ** 2 + x[1] ** 2 < 0.35**2, abs(x[2]) < 0.15), 1, 0)
    u, v = ufl.TrialFunction(edges), ufl.TestFunction(edges)
    a = (ufl.inner(ufl.curl(u), ufl.curl(v)) + conductivity * ufl.inner(u, v)) * ufl.dx
    # A load in the form of a curl is one that the system can meet, even where it is singular.
    load = in_coil * ufl.curl(v)[2] * ufl.dx

    box.topology.create_connectivity(2, 3)
    walls = fem.locate_dofs_topological(edges, 2, mesh.exterior_facet_indices(box.topology))
    held = [fem.dirichletbc(fem.Function(edges), walls)]
    matrix = assembly.assemble_matrix(fem.form(a), held)
    matrix.assemble()
    b = assembly.assemble_vector(fem.form(load))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    assembly.set_bc(b, held)
    return matrix, b


def describe_edges(pc: PETSc.PC, edges: fem.FunctionSpace, degree: int) -> None:
    """The PC must have its type already."""
    nodes = fem.FunctionSpace(edges.mesh, ("Lagrange", degree))
    gradient = cpp.fem.petsc.discrete_gradient(nodes._cpp_object, edges._cpp_object)
    gradient.assemble()
    pc.setHYPREDiscreteGradient(gradient)
    if degree == 1:
        fields = [fem.Function(edges) for _ in range(3)]
        for field, axis in zip(fields, np.eye(3), strict=True):
            field.interpolate(lambda x, axis=axis: np.outer(axis, np.ones(x.shape[1])))
        pc.setHYPRESetEdgeConstantVectors(*(field.vector for field in fields))
        return
    vectors = fem.VectorFunctionSpace(edges.mesh, ("Lagrange", degree))
    interpolation = cpp.fem.petsc.interpolation_matrix(vectors._cpp_object, edges._cpp_object)
    interpolation.assemble()
    pc.setHYPRESetInterpolations(3, None, None, interpolation, None)


def main() -> None:
    options = PETSc.Options()
    cells, degree = options.getInt("n", 16), options.getInt("degree", 1)
    box = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    edges = fem.FunctionSpace(box, ("Nedelec 1st kind H(curl)", degree))
    matrix, b = assemble(edges, options.getReal("air", 1e-2))

    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-7)
    ksp.setFromOptions()
    describe_edges(ksp.getPC(), edges, degree)
    field = b.duplicate()
    start = time.perf_counter()
    ksp.solve(b, field)
    seconds = time.perf_counter() - start
    residual = (b - matrix * field).norm() / b.norm()
    steps = ksp.getIterationNumber()
    PETSc.Sys.Print(f"Solved in {steps} steps, true residual {residual:.2e} after {seconds:.2f} s")


if __name__ == "__main__":
    main()
