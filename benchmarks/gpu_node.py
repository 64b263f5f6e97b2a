"""Starts our programs on a GPU node: finds CUDA's libraries, and keeps to time limits."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

PROBE = "benchmarks/gpu_probe"
TESTS = "tests/device/gpu_tests"
KERNELS = "benchmarks/kernel_benchmark"
SOLVE = "benchmarks/solve_benchmark"
PLUGIN = "libsstepcg.so"
# Without the last, PETSc aborts where MPI is not GPU-aware.
DEVICE_OBJECTS = "-mat_type aijcusparse -vec_type cuda -use_gpu_aware_mpi 0"


class Unusable(Exception):
    """Nothing can run here. The message says why."""


@dataclass
class Outcome:
    # None if it was stopped at its time limit.
    status: int | None
    output: str
    seconds: float


def toolkits() -> Iterator[Path]:
    """The folders in which a CUDA Toolkit may be, the likeliest first."""
    for name in ("CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX"):
        if os.environ.get(name):
            yield Path(os.environ[name])
    if nvcc := shutil.which("nvcc"):
        yield Path(nvcc).resolve().parent.parent
    yield Path("/usr/local/cuda")
    yield from sorted(Path("/usr/local").glob("cuda-*"), reverse=True)


def library_folders() -> list[Path]:
    """Where CUDA's libraries may be, beyond the folders that the loader knows."""
    folders = [toolkit / name for toolkit in toolkits() for name in ("lib64", "lib")]
    # NVIDIA's wheels, as PyTorch and JAX install them.
    for site in filter(None, sys.path):
        folders += sorted(Path(site, "nvidia").glob("*/lib"))
    return list(dict.fromkeys(folders))


@dataclass
class Node:
    """`folder` is an unpacked archive or a build folder. With `on_host`, no GPU is used."""

    folder: Path
    mpiexec: list[str]
    on_host: bool
    deadline: float
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def add_libraries(self, folder: Path, *, first: bool = False) -> None:
        known = [path for path in self.environment.get("LD_LIBRARY_PATH", "").split(":") if path]
        folders = [str(folder), *known] if first else [*known, str(folder)]
        self.environment["LD_LIBRARY_PATH"] = ":".join(folders)

    def missing_libraries(self, programs: Sequence[str]) -> list[str]:
        """As ldd does, which a bare node may lack."""
        environment = self.environment | {"LD_TRACE_LOADED_OBJECTS": "1"}
        lists = (
            subprocess.run([self.folder / program], env=environment, capture_output=True, text=True)
            for program in programs
        )
        return sorted({n for done in lists for n in re.findall(r"(\S+) => not found", done.stdout)})

    def find_libraries(self, programs: Sequence[str]) -> None:
        if (self.folder / "lib").is_dir():
            self.add_libraries(self.folder / "lib", first=True)
        # Containers mount the driver here. CUDA opens it by name, so it never shows as missing.
        if (driver := Path("/usr/local/nvidia/lib64")).is_dir():
            self.add_libraries(driver)
        folders = library_folders()
        unused = list(folders)
        # A library that is found may need others in turn.
        while missing := self.missing_libraries(programs):
            holders = [path for path in unused if any((path / n).exists() for n in missing)]
            if not holders:
                raise Unusable(
                    f"{', '.join(missing)} not found. The search took in LD_LIBRARY_PATH "
                    f"({os.environ.get('LD_LIBRARY_PATH') or 'empty'}), the system's folders, "
                    f"{', '.join(map(str, folders))}, and nvidia/*/lib in each of Python's "
                    f"({':'.join(filter(None, sys.path))}). Add the folder to LD_LIBRARY_PATH."
                )
            unused.remove(holders[0])
            self.add_libraries(holders[0])

    def probe(self) -> dict[str, str | int | bool]:
        """What gpu_probe.cpp prints. The GPU's name is empty if there is none."""
        outcome = self.run([str(self.folder / PROBE)], limit=60)
        if outcome.status != 0:
            raise Unusable(outcome.output.strip() or "The GPU's driver does not answer.")
        return dict(json.loads(outcome.output.splitlines()[-1]))

    def on_ranks(self, ranks: int, program: str, tool: Sequence[str] = ()) -> list[str]:
        return [*self.mpiexec, "-n", str(ranks), *tool, str(self.folder / program)]

    def run(
        self,
        command: Sequence[str],
        limit: float,
        variables: dict[str, str] | None = None,
        on_line: Callable[[str], None] | None = None,
    ) -> Outcome:
        """Stops it, with all that it has started, at the limit or at the deadline."""
        start = time.monotonic()
        process = subprocess.Popen(
            command,
            env=self.environment | (variables or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,
        )
        lines: list[str] = []

        def read() -> None:
            for line in process.stdout or ():
                lines.append(line)
                if on_line:
                    on_line(line)

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        try:
            status = process.wait(min(limit, self.seconds_left()))
        except subprocess.TimeoutExpired:
            status = None
        finally:
            stop(process)
        reader.join(timeout=5)
        # Open MPI gives its ranks a terminal, so Catch2 writes in colour.
        output = re.sub(r"\x1b\[[\d;]*m", "", "".join(lines))
        return Outcome(status, output, time.monotonic() - start)


def stop(process: subprocess.Popen[str]) -> None:
    """The ranks are in sessions of their own, so mpiexec must first have the chance to end them."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, request)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(5)
