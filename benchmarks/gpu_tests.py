"""Runs the GPU's tests, the most telling first, and then compute-sanitizer in the time left."""

from __future__ import annotations

import re
import shutil
from dataclasses import dataclass

from gpu_node import DEVICE_OBJECTS, TESTS, Node, Outcome, toolkits


@dataclass
class Stage:
    name: str
    ranks: int
    # Catch2's, for a GPU and for the host. With none, the host has no such stage.
    tags: str
    host_tags: str | None
    options: str = ""


STAGES = (
    Stage("kernels", 1, "[kernels]", "[kernels]"),
    Stage("solves", 1, "[device]", "[device][anywhere]"),
    Stage("large", 1, "[large]", "[large][anywhere]"),
    Stage("solves", 2, "[device]", "[device][anywhere]"),
    Stage("large", 2, "[large]", "[large][anywhere]"),
    Stage("GPU-aware MPI", 2, "[device][anywhere]", None, "-use_gpu_aware_mpi 1"),
)
SECONDS_A_STAGE = 150
# Each tool, and its share of the time that is then left.
SANITIZERS = (("memcheck", 0.6), ("racecheck", 0.7), ("synccheck", 1.0))
# A run that is stopped has no exit status, so its errors, and Catch2's, are read from its output.
FINDING = re.compile(r"(?m)^=+ (Invalid |Error|ERROR SUMMARY: [1-9]|Barrier error)|: FAILED:$")


def say(verdict: str, name: str, detail: str) -> None:
    print(f"{verdict:8}{name}: {detail}", flush=True)


def show_failure(name: str, outcome: Outcome) -> None:
    ending = "it was stopped" if outcome.status is None else f"exit status {outcome.status}"
    say("FAILED", name, f"{ending} after {outcome.seconds:.0f} s")
    # The first error is the telling one, and the end has the totals.
    text = outcome.output
    print(text if len(text) < 3000 else f"{text[:2200]}\n[…]\n{text[-800:]}", flush=True)


def variables_for(node: Node, options: str = "") -> dict[str, str]:
    if node.on_host:
        return {"PETSC_OPTIONS": "-device_enable none", "SSTEPCG_TEST_ON_HOST": "1"}
    return {"PETSC_OPTIONS": f"{DEVICE_OBJECTS} {options}"}


def passes(node: Node, stage: Stage) -> bool:
    name = f"{stage.name}, {stage.ranks} rank{'s' if stage.ranks > 1 else ''}"
    tags = stage.host_tags if node.on_host else stage.tags
    if not tags:
        say("skipped", name, "it needs a GPU")
        return True
    if node.seconds_left() < 1:
        say("FAILED", name, "no time was left for it")
        return False
    command = [*node.on_ranks(stage.ranks, TESTS), tags]
    outcome = node.run(command, SECONDS_A_STAGE, variables_for(node, stage.options))
    # Catch2 also succeeds if no case has the tags.
    totals = re.search(r"All tests passed \((.*?)\)", outcome.output)
    if stage.options and "MPI is not GPU-aware" in outcome.output:
        say("skipped", name, "this MPI is not GPU-aware")
    elif outcome.status == 0 and totals:
        say("passed", name, f"{totals[1]}, {outcome.seconds:.0f} s")
    else:
        show_failure(name, outcome)
        return False
    return True


def find_sanitizer() -> str | None:
    folders = ":".join(str(toolkit / "bin") for toolkit in toolkits())
    return shutil.which("compute-sanitizer") or shutil.which("compute-sanitizer", path=folders)


def passes_sanitizer(node: Node) -> bool:
    sanitizer = find_sanitizer()
    if node.on_host or not sanitizer:
        reason = "it needs a GPU" if node.on_host else "it is not on PATH, nor in a CUDA Toolkit"
        say("skipped", "compute-sanitizer", reason)
        return True
    is_clean = True
    for tool, share in SANITIZERS:
        name = f"compute-sanitizer, {tool}"
        if node.seconds_left() < 5:
            say("skipped", name, "no time was left for it")
            continue
        # An allocation that fails is one that we provide for.
        options = ["--tool", tool, "--error-exitcode", "1", "--report-api-errors", "no"]
        command = [*node.on_ranks(1, TESTS, [sanitizer, *options]), "[kernels],[device]"]
        outcome = node.run(command, share * node.seconds_left(), variables_for(node))
        if refusal := re.search(r"(?i)Device not supported|Failed to initialize.*", outcome.output):
            say("skipped", "compute-sanitizer", f"it refuses this device: {refusal[0]}")
            break
        if outcome.status or FINDING.search(outcome.output):
            show_failure(name, outcome)
            is_clean = False
        elif outcome.status is None:
            say("partial", name, f"no error in the {outcome.seconds:.0f} s that were left for it")
        else:
            say("passed", name, f"{outcome.seconds:.0f} s")
    return is_clean


def run_all(node: Node) -> bool:
    """Goes on after a failure, since the next chance at a GPU may be far off."""
    results = [passes(node, stage) for stage in STAGES]
    return passes_sanitizer(node) and all(results)
