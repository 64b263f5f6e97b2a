"""The paper's strong and weak scaling study, on a simulated cluster or a real one."""

import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from runner import Race, Runner

KRYLOV = {
    "cg": "-ksp_type cg",
    "pfcg": "-ksp_type pfcg",
    "sstepcg": "-ksp_type sstepcg",
} | {f"sstepcg, s = {s}": f"-ksp_type sstepcg -ksp_sstepcg_s {s}" for s in (2, 4, 8)}
# For each preconditioner, its options and the solvers that run with it.
FAMILIES = {
    "No preconditioner": (
        "-pc_type none",
        ["cg", "pfcg", "sstepcg, s = 2", "sstepcg, s = 4", "sstepcg, s = 8"],
    ),
    "bootcmatch": (
        "-pc_type amgjacobi -pc_amgjacobi_preset bootcmatch",
        ["cg", "pfcg", "sstepcg, s = 2", "sstepcg, s = 4"],
    ),
    "Default multigrid": ("-pc_type amgjacobi", ["cg", "pfcg", "sstepcg", "sstepcg, s = 4"]),
    "GAMG": ("-pc_type gamg", ["cg"]),
}
# A simulation of more ranks takes so long that only these run, GAMG apart, in weak scaling.
MOST_SIMULATED_IN_FULL = 64
HEADLINE = (
    "No preconditioner/cg",
    "No preconditioner/sstepcg, s = 4",
    "Default multigrid/sstepcg",
    "GAMG/cg",
)

PLATFORM = """<?xml version="1.0"?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <cluster id="cluster" prefix="rank" suffix="" radical="0-{last}" speed="1Gf" bw="2GBps" lat="1us"
           sharing_policy="SPLITDUPLEX"/>
</platform>
"""
# Work takes the time that it takes here, and a message the time that its links give it.
SMPI = [
    "host-speed:1Gf",
    "cpu-threshold:1e-7",
    "lat-factor:0:1",
    "bw-factor:0:1",
    "iprobe:1e-6",
    "test:1e-6",
    "coll-selector:mpich",
    "finalization-barrier:on",
]


class Simulator(Runner):
    def start(self, program: str, options: str) -> subprocess.CompletedProcess[str]:
        print(f"simulating {self.ranks} ranks:", options, file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "cluster.xml").write_text(PLATFORM.format(last=self.ranks - 1))
            command = ["smpirun", "-np", str(self.ranks), "-platform", "cluster.xml"]
            command += ["--log=root.thres:error", "--cfg=network/crosstraffic:0"]
            command += [f"--cfg=smpi/{setting}" for setting in SMPI]
            command += [str(self.build / "benchmarks/libsimulated_benchmark.so")]
            command += ["-no_signal_handler", "-sstepcg_threads", "1", *options.split()]
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, stdin=subprocess.DEVNULL
            )
        if done.returncode:
            print(f"  failed: {done.stderr[:400]}", file=sys.stderr)
        return done


@dataclass
class Study:
    """There are k³ ranks for each k in `boxes`. In weak scaling each has `side`³ points."""

    launcher: str | None
    boxes: list[int]
    side: int
    options: str

    def strong_side(self) -> int:
        """About as many points as 27 ranks have in weak scaling, in whole boxes for every k."""
        side = 3 * self.side
        while any(side % k for k in self.boxes):
            side += 1
        return side

    def run(self, runner: Runner) -> dict[str, dict[str, Race]]:
        """By the kind of scaling, and then by the number of ranks."""
        solvers = {
            f"{family}/{name}": f"{pc} {KRYLOV[name]}"
            for family, (pc, names) in FAMILIES.items()
            for name in names
        }
        headline = {name: solvers[name] for name in HEADLINE}
        quickest = {name: headline[name] for name in HEADLINE if not name.startswith("GAMG")}
        cluster = (
            replace(runner, mpiexec=self.launcher) if self.launcher else Simulator(**vars(runner))
        )

        def poisson(side: int) -> str:
            return f"-problem poisson -n {side} -warm {side} {self.options}"

        results: dict[str, dict[str, Race]] = {"strong": {}, "weak": {}}
        for k in self.boxes:
            in_full = self.launcher is not None or k**3 <= MOST_SIMULATED_IN_FULL
            sides = {"weak": k * self.side} | ({"strong": self.strong_side()} if in_full else {})
            for kind, side in sides.items():
                race = replace(cluster, ranks=k**3).race(
                    f"{poisson(side)} -boxes {k}", solvers if in_full else quickest, rounds=1
                )
                results[kind][str(k**3)] = race
        if not self.launcher:
            problem = poisson(self.strong_side())
            results["check"] = {
                name: replace(where, ranks=2).race(problem, headline, rounds=2)
                for name, where in (("real", runner), ("simulated", cluster))
            }
        return results
