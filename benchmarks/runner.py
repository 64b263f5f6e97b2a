"""Starts the benchmark programs, and races solvers against each other."""

import json
import re
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Run = dict[str, Any]
Race = dict[str, Run]


def records_in(output: str) -> list[Run]:
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


@dataclass
class Runner:
    build: Path
    mpiexec: str
    ranks: int
    rounds: int
    matrices: Path | None

    def start(self, program: str, options: str) -> subprocess.CompletedProcess[str]:
        print(program, options, file=sys.stderr, flush=True)
        plugin = ["-dll_append", str(self.build / "libsstepcg.so")]
        launch = [*self.mpiexec.split(), "-n", str(self.ranks)]
        command = [*launch, str(self.build / program), *plugin]
        done = subprocess.run(
            command + options.split(), capture_output=True, text=True, stdin=subprocess.DEVNULL
        )
        if done.returncode != 0:
            print(f"  failed: {done.stderr[:400]}", file=sys.stderr)
        return done

    def records(self, program: str, options: str) -> list[Run]:
        return records_in(self.start(f"benchmarks/{program}", options).stdout)

    def solve(self, options: str) -> Run:
        """Empty unless the true residual met the tolerance, or the steps were capped."""
        for run in self.records("solve_benchmark", options):
            if "-ksp_max_it" in options or (run["reason"] > 0 and run["residual"] <= 1.5e-6):
                return run
        return {}

    def solve_file(self, options: str) -> Run:
        return self.tutorial("from_file", options)

    def tutorial(self, name: str, options: str) -> Run:
        text = self.start(f"tutorials/{name}", options).stdout
        found = re.search(r"^CONVERGED\w+ in (\d+) steps, true residual (\S+), (\S+) s", text, re.M)
        if not found or float(found[2]) > 2e-8:
            return {}
        return {"steps": int(found[1]), "total": float(found[3])}

    def race(
        self,
        problem: str,
        solvers: dict[str, str],
        rounds: int = 0,
        solve: Callable[[str], Run] | None = None,
    ) -> Race:
        """Each solver's best figures, from interleaved rounds. One that fails is left out."""
        runs: dict[str, list[Run]] = {name: [] for name in solvers}
        for _ in range(rounds or self.rounds):
            for name, options in solvers.items():
                runs[name].append((solve or self.solve)(f"{problem} {options}"))
        return {
            name: {key: min(run[key] for run in mine) for key in mine[0]}
            for name, mine in runs.items()
            if all(mine)
        }
