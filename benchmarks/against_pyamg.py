"""Races sstepcg.solve against PyAMG, and prints the table of docs/scipy.md.

It needs the installed package, and pyamg. Each time is the best of three, from SciPy's matrix to a
true residual of 1e-8.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyamg
import sstepcg

TOLERANCE = 1e-8


def best_time(solve: Callable[[], Any], A: Any, b: Any) -> float:
    """Infinite unless the true residual agrees."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        x = solve()
        times.append(time.perf_counter() - start)
        if not np.linalg.norm(b - A @ x) <= 2 * TOLERANCE * np.linalg.norm(b):
            return math.inf
    return min(times)


def race(name: str, A: Any, modes: Any = None) -> None:
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    setups = {"smoothed aggregation": lambda: pyamg.smoothed_aggregation_solver(A, B=modes)}
    if modes is None:
        setups["Ruge–Stüben"] = lambda: pyamg.ruge_stuben_solver(A)

    def time_of(setup: Callable[[], Any]) -> float:
        return best_time(lambda: setup().solve(b, tol=TOLERANCE, accel="cg", maxiter=500), A, b)

    theirs, method = min((time_of(setup), method) for method, setup in setups.items())
    ours = best_time(lambda: sstepcg.solve(A, b, rtol=TOLERANCE, near_null=modes), A, b)
    print(
        f"| {name} | {A.shape[0]:,} | {theirs:.2f}, {method} | {ours:.2f} | {theirs / ours:.1f}× |"
    )


if __name__ == "__main__":
    print("| System | Unknowns | PyAMG's better, s | `sstepcg.solve`, s | Speed-up |")
    print("| --- | --- | --- | --- | --- |")
    race("Poisson in 2D", pyamg.gallery.poisson((700, 700), format="csr"))
    race("Poisson in 3D", pyamg.gallery.poisson((64, 64, 64), format="csr"))
    race("Elasticity in 2D", *pyamg.gallery.linear_elasticity((300, 300)))
