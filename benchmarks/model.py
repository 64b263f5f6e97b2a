"""A model of a solve's time on a network: measured work and counts, and an assumed latency."""

import math

from runner import Run

BYTES_PER_SECOND = 5e9
PAIRS = {"Jacobi": ("sstepcg", "cg"), "Multigrid": ("amgjacobi", "GAMG")}


def seconds(run: Run, latency: float) -> float:
    """Nothing overlaps. A reduction is log₂ of the ranks messages in a row."""
    in_a_row = run["exchanges"] + run["reductions"] * math.log2(run["ranks"])
    return float(run["work"] + in_a_row * latency + run["bytes"] / BYTES_PER_SECOND)
