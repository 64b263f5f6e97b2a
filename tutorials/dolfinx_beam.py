"""The sag of a beam by DOLFINx, with one solver after another: see docs/finite-elements.md.

mpiexec -n 2 python dolfinx_beam.py [--cells N] [--picture FILE]
"""

import argparse
import time

import numpy as np
import sstepcg  # noqa: F401 (the import registers the solvers)
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from petsc4py import PETSc

Options = dict[str, object]
ITERATIVE: Options = {"ksp_rtol": 1e-7, "ksp_norm_type": "unpreconditioned"}
DIRECT: Options = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
}
GAMG = ITERATIVE | {"ksp_type": "cg", "pc_type": "gamg"}
OURS = ITERATIVE | {"ksp_type": "sstepcg", "pc_type": "amgjacobi"}


class Beam:
    """Clamped at x = 0, under its own weight."""

    def __init__(self, cells: int) -> None:
        corners = [np.zeros(3), np.array([4.0, 1.0, 1.0])]
        box = mesh.create_box(MPI.COMM_WORLD, corners, [4 * cells, cells, cells])
        self.space = fem.functionspace(box, ("Lagrange", 1, (3,)))
        self.stiffness = fem.Function(fem.functionspace(box, ("DG", 0)))
        self.stiffness.x.array[:] = 1
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        shear = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
        self.form = self.stiffness * (shear + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx
        self.load = -0.003 * v[2] * ufl.dx
        end = fem.locate_dofs_geometrical(self.space, lambda x: np.isclose(x[0], 0))
        self.clamp = fem.dirichletbc(np.zeros(3), end, self.space)

    def problem(self, options: Options, rotations: bool = False) -> LinearProblem:
        problem = LinearProblem(
            self.form,
            self.load,
            bcs=[self.clamp],
            petsc_options_prefix="beam_",
            petsc_options=options | {"ksp_error_if_not_converged": True},
        )
        if rotations:
            points = problem.A.createVecRight()
            points.array[:] = self.space.tabulate_dof_coordinates().ravel()[: points.getLocalSize()]
            problem.A.setNearNullSpace(PETSc.NullSpace().createRigidBody(points))
        return problem

    def soften(self, step: int) -> None:
        """Heat spreads from the clamp."""
        self.stiffness.interpolate(lambda x: 1 - 0.08 * step * np.exp(-x[0]))


def report(name: str, beam: Beam, problem: LinearProblem, solves: int = 1) -> None:
    """The time includes each assembly."""
    start = time.perf_counter()
    steps = 0
    for step in range(solves):
        beam.soften(step)
        sag = problem.solve().x.array[2::3].min()
        steps += problem.solver.getIterationNumber()
    seconds = time.perf_counter() - start
    sag = MPI.COMM_WORLD.allreduce(sag, MPI.MIN)
    PETSc.Sys.Print(f"{name:28} {steps:4} steps {seconds:6.2f} s   sag {-sag:.5f}")


def draw(beam: Beam, displacement: fem.Function, path: str) -> None:
    """The side at y = 0."""
    points = beam.space.tabulate_dof_coordinates()
    moved = points + displacement.x.array.reshape(-1, 3)
    parts = MPI.COMM_WORLD.gather(np.c_[points, moved][np.isclose(points[:, 1], 0)])
    if parts is None:
        return
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    side = np.unique(np.concatenate(parts).round(9), axis=0)
    cells = Triangulation(side[:, 0], side[:, 2]).triangles
    figure = Figure(figsize=(7, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.set_aspect("equal")
    sag = axes.tripcolor(side[:, 3], side[:, 5], cells, side[:, 2] - side[:, 5], shading="gouraud")
    figure.colorbar(sag, label="sag")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=20, help="across the beam")
    parser.add_argument("--picture", help="a file to draw the bent beam in, by Matplotlib")
    given = parser.parse_args()
    beam = Beam(given.cells)
    PETSc.Sys.Print(3 * beam.space.dofmap.index_map.size_global, "unknowns")

    report("direct", beam, beam.problem(DIRECT))
    report("GAMG", beam, beam.problem(GAMG))
    report("sstepcg", beam, beam.problem(OURS))
    report("GAMG, rotations", beam, beam.problem(GAMG, rotations=True))
    report("sstepcg, rotations", beam, beam.problem(OURS, rotations=True))
    report("GAMG, 10 time steps", beam, beam.problem(GAMG, rotations=True), solves=10)
    problem = beam.problem(OURS, rotations=True)
    report("sstepcg, 10 time steps", beam, problem, solves=10)
    if given.picture:
        draw(beam, problem.u, given.picture)


if __name__ == "__main__":
    main()
