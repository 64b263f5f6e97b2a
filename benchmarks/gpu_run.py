#!/usr/bin/env python3
"""Tests sstepcg on a GPU, or writes a report of its speed there. It needs no network."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

import gpu_report
import gpu_tests
from gpu_node import KERNELS, PROBE, SOLVE, TESTS, Node, Unusable

HERE = Path(__file__).resolve().parent
# For stopping what is still running at the deadline.
SPARE_SECONDS = 15


def parse_arguments() -> argparse.Namespace:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--host", action="store_true", help="use CPU matrices and small sizes")
    shared.add_argument("--minutes", type=float, default=8, help="end by then (default 8)")
    shared.add_argument("--build", type=Path, default=HERE.parent, help="where the programs are")
    shared.add_argument("--mpiexec", help="by default the archive's own")
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("tests", parents=[shared], help="the tests, and then compute-sanitizer")
    report = commands.add_parser("report", parents=[shared], help="the timings")
    report.add_argument("folder", type=Path, help="gets report.md and report.log")
    return parser.parse_args()


def succeeds(given: argparse.Namespace) -> bool:
    folder = given.build.resolve()
    mpiexec = given.mpiexec.split() if given.mpiexec else [str(folder / "bin/mpiexec")]
    deadline = time.monotonic() + 60 * given.minutes - SPARE_SECONDS
    node = Node(folder, mpiexec, given.host, deadline)
    node.find_libraries([PROBE, TESTS] if given.command == "tests" else [PROBE, KERNELS, SOLVE])
    machine = node.probe()
    if not given.host and not machine["gpu"]:
        print("Skipped: no GPU is present. With --host, the same steps run on the CPU.")
        return True
    if given.command == "report":
        return gpu_report.write(node, given.folder, machine)
    print(f"On {'the host' if given.host else machine['gpu']}, with PETSc {machine['petsc']}")
    return gpu_tests.run_all(node)


def main() -> None:
    try:
        sys.exit(0 if succeeds(parse_arguments()) else 1)
    except (Unusable, OSError) as error:
        sys.exit(f"Cannot run: {error}")


if __name__ == "__main__":
    main()
