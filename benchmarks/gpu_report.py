"""Times our kernels against cuBLAS and our solvers against PETSc's, the most telling first."""

from __future__ import annotations

import json
import os
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpu_node import DEVICE_OBJECTS, KERNELS, PLUGIN, SOLVE, Node, Outcome


@dataclass(frozen=True)
class Solver:
    name: str
    options: str
    # The one that it is compared with, which runs before it. PETSc's own solvers have none.
    peer: Solver | None = None
    needs_gpu: bool = False
    has_host_matrix: bool = False


@dataclass
class Problem:
    title: str
    name: str
    side: int
    host_side: int
    solvers: tuple[Solver, ...]


MULTIGRID = "-ksp_type sstepcg -pc_type amgjacobi"
PLAIN = "-ksp_type sstepcg -pc_type none"
CG = Solver("KSPCG, Jacobi", "-ksp_type cg -pc_type jacobi")
PLAIN_CG = Solver("KSPCG", "-ksp_type cg -pc_type none")
GAMG = Solver("KSPCG, GAMG", "-ksp_type cg -pc_type gamg")
# With the settings that PETSc chooses for a GPU.
BOOMERAMG = Solver("KSPCG, BoomerAMG", "-ksp_type cg -pc_type hypre", needs_gpu=True)
USUAL = (
    CG,
    Solver("sstepcg, Jacobi", "-ksp_type sstepcg -pc_type jacobi", CG),
    GAMG,
    Solver("sstepcg, amgjacobi", MULTIGRID, GAMG),
    BOOMERAMG,
)
OFFLOADED = Solver(
    "sstepcg, amgjacobi, offloaded", f"{MULTIGRID} -sstepcg_offload", GAMG, has_host_matrix=True
)
PAPER = (
    PLAIN_CG,
    Solver("pfcg", "-ksp_type pfcg -pc_type none", PLAIN_CG),
    Solver("sstepcg", PLAIN, PLAIN_CG),
    Solver("sstepcg on cuBLAS", f"{PLAIN} -ksp_sstepcg_kernels cublas", PLAIN_CG, needs_gpu=True),
    Solver("sstepcg, moments", f"{PLAIN} -ksp_sstepcg_variant moments", PLAIN_CG),
    Solver("sstepcg, bootcmatch", f"{MULTIGRID} -pc_amgjacobi_preset bootcmatch", PLAIN_CG),
)
PROBLEMS = (
    Problem("A grid with varying coefficients", "varcoef", 160, 32, (*USUAL, OFFLOADED)),
    Problem("The paper's Poisson problem", "poisson", 250, 32, PAPER),
    Problem("Quadratic tetrahedra", "p2", 100, 20, (*USUAL, OFFLOADED)),
    Problem("A solid", "solid-p1", 70, 12, USUAL),
)
SECONDS_A_ROW = 60
# The tolerance is 1e-6.
LARGEST_RESIDUAL = 1.5e-6


class Report:
    """Each line is written at once, so a run that is cut short keeps what it has measured."""

    def __init__(self, node: Node, folder: Path) -> None:
        self.node = node
        self.folder = folder
        self.has_failure = False
        folder.mkdir(parents=True, exist_ok=True)
        for name in ("report.md", "report.log"):
            (folder / name).write_text("")

    def append(self, name: str, text: str) -> None:
        with (self.folder / name).open("a", encoding="utf-8") as file:
            file.write(text + "\n")

    def write(self, text: str) -> None:
        self.append("report.md", text)
        print(text, flush=True)

    def row(self, *cells: object) -> None:
        self.write("| " + " | ".join(map(str, cells)) + " |")

    def table(self, title: str, *names: str) -> None:
        self.write(f"\n## {title}\n")
        self.row(*names)
        self.row(*["---"] * len(names))

    def run(self, ranks: int, program: str, options: list[str], **more: Any) -> Outcome:
        command = self.node.on_ranks(ranks, program) + options
        outcome = self.node.run(command, SECONDS_A_ROW, **more)
        self.append("report.log", f"$ {' '.join(command)}\n{outcome.output}")
        return outcome

    def objects(self, on_host: bool) -> list[str]:
        return [] if on_host or self.node.on_host else DEVICE_OBJECTS.split()

    def time_kernels(self) -> None:
        self.table("Kernels", "Kernel", "Back end", "ns a row", "GB/s", "Speed-up over cuBLAS")
        cublas: dict[str, float] = {}

        def add_row(line: str) -> None:
            if not line.startswith("{"):
                return
            run = json.loads(line)
            kernel, time = run["kernel"], run["ns_per_row"]
            gain = f"{cublas[kernel] / time:.2f}×" if kernel in cublas else ""
            if run["backend"] == "cuBLAS":
                cublas[kernel] = time
            self.row(kernel, run["backend"], time, f"{run['bytes_per_row'] / time:.0f}", gain)

        size = "-n 48" if self.node.on_host else "-n 250 -gpu"
        options = [*size.split(), "-products", "0", *self.objects(False)]
        outcome = self.run(1, KERNELS, options, on_line=add_row)
        if outcome.status != 0:
            self.has_failure = True
            self.row(why_unfinished(outcome), "", "", "", "")

    def time_solvers(self, problem: Problem, has_hypre: bool) -> None:
        side = problem.host_side if self.node.on_host else problem.side
        columns = "Solver|Steps|Set-up, ms|New values, ms|Solve, ms|Speed-up".split("|")
        self.table(f"{problem.title}, {side}³", *columns)
        solvers = [
            solver
            for solver in problem.solvers
            if not (solver.needs_gpu and self.node.on_host) and (has_hypre or solver != BOOMERAMG)
        ]
        with tempfile.TemporaryDirectory() as scratch:
            matrix = str(Path(scratch, "matrix"))
            which = ["-problem", problem.name, "-n", str(side)]
            if not self.assemble([*which, "-save", matrix]):
                return
            totals: dict[Solver, float] = {}
            for solver in solvers:
                timed = f"-warm {side // 4} -solves 3 -renew -describe".split()
                self.time_solver(solver, [*which, "-load", matrix, *timed], totals)

    def has_time_for(self, name: str) -> bool:
        if self.node.seconds_left() < 3:
            self.row(name, "not run: no time was left", "", "", "", "")
        return self.node.seconds_left() >= 3

    def assemble(self, options: list[str]) -> bool:
        if not self.has_time_for("All"):
            return False
        ranks = min(len(os.sched_getaffinity(0)), 16)
        outcome = self.run(ranks, SOLVE, [*options, "-device_enable", "none"])
        if outcome.status != 0:
            self.has_failure |= outcome.status is not None
            self.row("The assembly", why_unfinished(outcome), "", "", "", "")
        return outcome.status == 0

    def time_solver(self, solver: Solver, options: list[str], totals: dict[Solver, float]) -> None:
        if not self.has_time_for(solver.name):
            return
        plugin = ["-dll_append", str(self.node.folder / PLUGIN)]
        options = [*plugin, *options, *solver.options.split()]
        outcome = self.run(1, SOLVE, options + self.objects(solver.has_host_matrix))
        runs = [json.loads(line) for line in outcome.output.splitlines() if line.startswith("{")]
        if outcome.status != 0 or not runs:
            trouble = why_unfinished(outcome)
        elif not (runs[0]["reason"] > 0 and runs[0]["residual"] <= LARGEST_RESIDUAL):
            trouble = f"failed: reason {runs[0]['reason']}, true residual {runs[0]['residual']}"
        else:
            run = runs[0]
            totals[solver] = run["total"]
            gain = f"{totals[solver.peer] / run['total']:.2f}×" if solver.peer in totals else ""
            times = (f"{1e3 * run[part]:.1f}" for part in ("setup", "new_values", "solve"))
            fallback = re.search(r"(?:applied|solved) (on the host, .*)", outcome.output)
            name = f"{solver.name} ({fallback[1]})" if fallback else solver.name
            self.row(name, run["steps"], *times, gain)
            return
        # A peer's failure is a finding. Ours is a fault, unless the report's own time ran out.
        self.has_failure |= solver.peer is not None and self.node.seconds_left() > 0
        self.row(solver.name, trouble, "", "", "", "")


def why_unfinished(outcome: Outcome) -> str:
    if outcome.status is None:
        return f"stopped after {outcome.seconds:.0f} s"
    return f"failed with exit status {outcome.status}: see report.log"


def write(node: Node, folder: Path, machine: dict[str, str | int | bool]) -> bool:
    """Returns whether all of our kernels and solvers that ran have succeeded."""
    report = Report(node, folder)
    where = "the host, at small sizes" if node.on_host else machine["gpu"]
    report.write(f"# sstepcg on {where}\n")
    report.write(
        f"One rank of PETSc {machine['petsc']}, with b = 1, to a true residual of 1e-6. A speed-up "
        "is of a set-up and a solve, over the KSPCG row above it."
    )
    if not machine["hypre_on_device"]:
        report.write("BoomerAMG is left out, since this PETSc has no hypre that runs on a GPU.")
    report.time_kernels()
    for problem in PROBLEMS:
        report.time_solvers(problem, bool(machine["hypre_on_device"]))
    return not report.has_failure
