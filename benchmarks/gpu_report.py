"""One report from a GPU: our kernels against cuBLAS, and our solvers against KSPCG."""

import shutil
import subprocess
import sys

import tables
from experiments import AMG, CG, GAMG, HYPRE, PFCG, SSTEP
from runner import SKIPPED, Race, Runner, records_in

# Without this, PETSc aborts where MPI is not GPU-aware.
ON_DEVICE = "-mat_type aijcusparse -vec_type cuda -use_gpu_aware_mpi 0"
SIDES = {"poisson": 200, "varcoef": 200, "p2": 100, "solid-p1": 70}
CUBLAS = {"sstepcg on cuBLAS": "-ksp_type sstepcg -ksp_sstepcg_kernels cublas"}
SOLVERS = CG | PFCG | SSTEP | CUBLAS | GAMG | AMG
# With the settings that PETSc chooses for a GPU.
BOOMERAMG = {"BoomerAMG": HYPRE}
PARTS = ("setup", "new_values", "solve")


def name_gpus() -> str:
    if not shutil.which("nvidia-smi"):
        return "unnamed"
    query = ["nvidia-smi", "--query-gpu=name", "--format=csv,noheader"]
    return ", ".join(subprocess.run(query, capture_output=True, text=True).stdout.splitlines())


def has_hypre(runner: Runner) -> bool:
    return bool(runner.solve(f"-n 8 {HYPRE} {ON_DEVICE}"))


def solver_table(races: dict[str, Race], names: list[str]) -> str:
    rows: list[tuple[object, ...]] = []
    for case, race in races.items():
        for name in names:
            if name not in race:
                rows.append((case, name, "failed", "", "", "", ""))
                continue
            run = race[name]
            peer = race.get("GAMG" if name in GAMG | BOOMERAMG | AMG else "cg")
            gain = f"{peer['total'] / run['total']:.2f}×" if peer else ""
            rows.append(
                (case, name, run["steps"], *(f"{1e3 * run[key]:.3g}" for key in PARTS), gain)
            )
    return tables.table("Problem|Solver|Steps|Set-up, ms|New values, ms|Solve, ms|Speed-up", rows)


def write(runner: Runner, machine: str) -> None:
    kernels = runner.start("benchmarks/kernel_benchmark", f"-gpu -n 200 {ON_DEVICE}")
    if kernels.returncode == SKIPPED:
        print("Skipped: no GPU is present, so nothing was timed.")
        return
    if kernels.returncode != 0:
        sys.exit(f"The kernel benchmark failed:\n{kernels.stderr}")
    solvers = SOLVERS | (BOOMERAMG if has_hypre(runner) else {})
    races = {
        f"{name} {n}³": runner.race(
            f"-problem {name} -n {n} -warm -solves 3 -renew -pc_type jacobi {ON_DEVICE}", solvers
        )
        for name, n in SIDES.items()
    }
    parts = [
        f"# sstepcg on a GPU\n\n{machine} GPUs: {name_gpus()}.",
        f"## Kernels\n\n{tables.kernels(records_in(kernels.stdout))}",
        "## Solvers\n\nEach ran once beforehand, to warm up. Speed-ups are of a set-up and a solve,"
        " over KSPCG: with GAMG for the multigrids, and else with Jacobi.",
        solver_table(races, list(solvers)),
    ]
    report = runner.build / "gpu-report.md"
    report.write_text("\n\n".join(parts) + "\n")
    print(report.read_text(), f"Wrote {report}", sep="\n")
    if any(len(race) < len(solvers) for race in races.values()):
        sys.exit("Some solves failed: see above.")
