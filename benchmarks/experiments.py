"""What is measured. Each experiment returns plain data for results.json."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from runner import Race, Run, Runner

CG = {"cg": "-ksp_type cg"}
CG_PEERS = CG | {"cg, single reduction": "-ksp_type cg -ksp_cg_single_reduction"}
SSTEP = {"sstepcg": "-ksp_type sstepcg"}
PFCG = {"pfcg": "-ksp_type pfcg"}
AMG = {"amgjacobi": "-ksp_type sstepcg -pc_type amgjacobi"}
HYPRE = "-ksp_type cg -pc_type hypre"
GAMG = {"GAMG": "-ksp_type cg -pc_type gamg"}
HYPRE_TUNING = {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "no_CF": 1,
    "P_max": 4,
    "relax_type_down": "l1-Gauss-Seidel",
    "relax_type_up": "backward-l1-Gauss-Seidel",
}


def boomeramg(aggressive_levels: int, threshold: float) -> str:
    tuning = HYPRE_TUNING | {"agg_nl": aggressive_levels, "strong_threshold": threshold}
    return HYPRE + "".join(f" -pc_hypre_boomeramg_{name} {value}" for name, value in tuning.items())


BOOMERAMG = {"BoomerAMG": boomeramg(1, 0.25)}
GENTLE_BOOMERAMG = {"BoomerAMG, not aggressive": boomeramg(0, 0.5)}
TUNED_GAMG = {"GAMG": GAMG["GAMG"] + " -pc_gamg_coarse_eq_limit 1000 -mg_levels_pc_type jacobi"}


def sized(s: int) -> str:
    return f"-ksp_type sstepcg -ksp_sstepcg_s {s}"


def mesh_krylov(runner: Runner) -> dict[str, Race]:
    sides = {"p1": 70, "p2": 66, "solid-p1": 42}
    common = "-pc_type jacobi -ksp_max_it 300 -ksp_rtol 1e-30 -ksp_divtol 1e30"
    return {
        f"{name} {n}³": runner.race(f"-problem {name} -n {n} {common}", CG | SSTEP | PFCG)
        for name, n in sides.items()
    }


def meshes(runner: Runner) -> dict[str, Race]:
    sides = {"p1": 70, "p2": 66, "inclusions": 70, "fibres": 60, "flat": 56, "dg": 66}
    solvers = BOOMERAMG | GENTLE_BOOMERAMG | AMG
    return {
        f"{name} {n}³": runner.race(f"-problem {name} -n {n}", solvers) for name, n in sides.items()
    }


def solids(runner: Runner) -> dict[str, Race]:
    sides = {"solid-p1": 38, "solid-p2": 32}
    solvers = TUNED_GAMG | GENTLE_BOOMERAMG | AMG
    return {
        f"{name} {n}³": runner.race(f"-problem {name} -n {n}", solvers) for name, n in sides.items()
    }


def edges(runner: Runner) -> dict[str, Race]:
    ams = HYPRE + " -pc_hypre_type ams"
    tuning = "".join(f" -pc_hypre_ams_amg_{part}_options 10,1,6,6,4" for part in ("alpha", "beta"))
    solvers = {"AMS": ams, "AMS, tuned": f"{ams}{tuning} -pc_hypre_ams_cycle_type 13"} | AMG
    return {
        f"{name} 48³": runner.race(f"-problem {name} -n 48", solvers) for name in ("edges", "iron")
    }


def faces(runner: Runner) -> dict[str, Race]:
    ads = HYPRE + " -pc_hypre_type ads"
    solvers = {"ADS": ads, "ADS, tuned": f"{ads} -pc_hypre_ads_cycle_type 13"} | AMG
    return {"faces 40³": runner.race("-problem faces -n 40", solvers)}


def threads(runner: Runner) -> dict[str, Race]:
    """One process on as many cores as the ranks have."""
    alone = replace(runner, ranks=1, mpiexec=f"{runner.mpiexec} --bind-to none")
    ways = {"one": "-sstepcg_threads 1", "threads": f"-sstepcg_threads {runner.ranks}", "ranks": ""}
    cases = {
        f"{name} {n}³": f"-problem {name} -n {n} {AMG['amgjacobi']}"
        for name, n in (("p1", 70), ("p2", 66), ("solid-p1", 38), ("varcoef", 128), ("edges", 48))
    } | {"varcoef 96³, Jacobi": "-problem varcoef -n 96 -ksp_type sstepcg -pc_type jacobi"}

    def solve(options: str) -> Run:
        return (alone if "-sstepcg_threads" in options else runner).solve(options)

    return {name: runner.race(problem, ways, solve=solve) for name, problem in cases.items()}


def loads(runner: Runner) -> dict[str, Race]:
    mumps = "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"
    return {
        f"{name} {n}³, 20 loads": runner.race(
            f"-problem {name} -n {n} -columns 20", {"MUMPS": mumps} | AMG
        )
        for name, n in (("plate", 20), ("solid-p1", 24))
    }


def krylov(runner: Runner) -> dict[str, Race]:
    cases = {
        "7 points, varying, 128³, Jacobi": "-n 128 -problem varcoef -pc_type jacobi",
        "27 points, varying, 96³, Jacobi": "-n 96 -problem box27 -pc_type jacobi",
        "7 points, varying, shuffled, 96³, Jacobi": "-n 96 -problem varcoef -shuffle -pc_type jacobi",  # noqa: E501
        "7 points, varying, 96³, block Jacobi": "-n 96 -problem varcoef -pc_type bjacobi",
    }
    return {
        "Poisson 128³": runner.race("-n 128 -pc_type none", CG_PEERS | SSTEP | PFCG),
        "Poisson 250³": runner.race("-n 250 -pc_type none", CG | SSTEP),
    } | {name: runner.race(problem, CG_PEERS | SSTEP) for name, problem in cases.items()}


def multigrid(runner: Runner) -> dict[str, Race]:
    solvers = BOOMERAMG | {"ML": "-ksp_type cg -pc_type ml"} | GAMG | AMG
    sides = {"poisson": 128, "varcoef": 128, "jump": 128, "aniso": 128, "box27": 96}
    return {
        f"{name} {n}³": runner.race(f"-problem {name} -n {n}", solvers) for name, n in sides.items()
    }


def matrices(runner: Runner) -> dict[str, Race]:
    files = sorted(runner.matrices.glob("*.mtx*")) if runner.matrices else []
    solvers = CG | PFCG | SSTEP | {"BoomerAMG": HYPRE} | GAMG | AMG
    return {
        file.name.split(".")[0]: runner.race(
            f"-f {file} -pc_type jacobi", solvers, solve=runner.solve_file
        )
        for file in files
    }


def breakdown(runner: Runner) -> dict[str, Race]:
    """The paper's experiment: each kind of work on its own, so that it can be timed."""
    solvers = (
        PFCG
        | {f"moments {s}": f"{sized(s)} -ksp_sstepcg_variant moments" for s in range(1, 6)}
        | {f"chebyshev {s}": sized(s) for s in (1, 2, 3, 4, 5, 8, 16)}
    )
    common = "-n 100 -events -ksp_sstepcg_kernels separate -ksp_pfcg_kernels separate"
    preconditioners = {
        "No preconditioner": "-pc_type none -ksp_max_it 200",
        "The paper's AMG": "-pc_type amgjacobi -pc_amgjacobi_preset bootcmatch -ksp_max_it 24",
    }
    return {
        name: runner.race(f"{common} {pc}", solvers, rounds=1)
        for name, pc in preconditioners.items()
    }


def growth(runner: Runner) -> dict[str, Race]:
    sides = {"poisson": (64, 138), "p1": (46, 100), "solid-p1": (30, 66)}
    return {
        f"{name} {n}³": runner.race(f"-problem {name} -n {n}", AMG)
        for name, both in sides.items()
        for n in both
    }


def short(runner: Runner) -> dict[str, Race]:
    cases = {f"{n}³, to convergence": f"-n {n}" for n in (5, 10, 20)} | {
        f"64³, {steps} steps": f"-n 64 -ksp_max_it {steps}" for steps in (3, 10, 30)
    }
    common = "-problem varcoef -pc_type jacobi -solves 10"
    return {
        name: runner.race(f"{common} {case}", CG | SSTEP | PFCG) for name, case in cases.items()
    }


def latency(runner: Runner) -> dict[str, Race]:
    """A message takes 0.4 of the time of a reduction."""
    solvers = CG | {"pipecg": "-ksp_type pipecg", "pipecg2": "-ksp_type pipecg2"} | SSTEP | PFCG
    multigrids = {
        f"{ksp} with {name}": f"{pc} -ksp_type {ksp}"
        for ksp in ("cg", "pipecg")
        for name, pc in (BOOMERAMG | GAMG).items()
    }
    return {
        str(microseconds): runner.race(
            f"-problem varcoef -n 32 -pc_type jacobi -solves 5 -latency {microseconds}e-6"
            f" -message_latency {0.4 * microseconds}e-6",
            solvers | multigrids | AMG,
        )
        for microseconds in (1, 30, 100, 500, 2000)
    }


def sequences(runner: Runner) -> dict[str, Race]:
    reusing = {"GAMG": TUNED_GAMG["GAMG"] + " -pc_gamg_reuse_interpolation"}
    cases = {
        "new values, up to 3 times the old": "-new_values 3 -solves 2",
        "8 columns": "-columns 8",
    }
    return {
        f"{name} {n}³, {case}": runner.race(
            f"-problem {name} -n {n} {options}", BOOMERAMG | reusing | AMG
        )
        for name, n in (("p1", 60), ("solid-p1", 30))
        for case, options in cases.items()
    }


def jobs(runner: Runner) -> dict[str, Race]:
    hypre = BOOMERAMG["BoomerAMG"]
    lagged = hypre + " -snes_lag_preconditioner 10 -snes_lag_preconditioner_persists"
    solvers = {
        "amgjacobi": AMG["amgjacobi"] + " -ksp_guess_type projection",
        "amgjacobi, no guess": AMG["amgjacobi"],
        "BoomerAMG": hypre,
        "BoomerAMG, lagged": lagged,
        "BoomerAMG, lagged, POD guess": lagged + " -ksp_guess_type pod",
    }
    return {"torch 48³": runner.race("-n 48", solvers, solve=partial(runner.tutorial, "torch"))}


def kernels(runner: Runner) -> list[Run]:
    return runner.records("kernel_benchmark", "-n 128")


ON_CPU: dict[str, Callable[[Runner], Any]] = {
    "meshes": meshes,
    "solids": solids,
    "edges": edges,
    "faces": faces,
    "threads": threads,
    "loads": loads,
    "mesh_krylov": mesh_krylov,
    "krylov": krylov,
    "multigrid": multigrid,
    "matrices": matrices,
    "breakdown": breakdown,
    "sequences": sequences,
    "jobs": jobs,
    "growth": growth,
    "short": short,
    "latency": latency,
    "kernels": kernels,
}
