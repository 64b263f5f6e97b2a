"""A model of the time per step on many ranks: measured work, and an assumed network."""

import math

import numpy as np
from runner import Race

MESSAGE_SECONDS = 5e-6
BYTES_PER_SECOND = 5e9
BLOCK_SIZES = (1, 2, 4, 8, 16, 32)
RANKS = tuple(2**power for power in range(13))
STRONG_ROWS = 250**3
WEAK_ROWS_PER_RANK = 20**3


def shape(s: int) -> list[float]:
    """A step's own product, the block's extra passes, and the dots and updates that grow with s."""
    return [1, 1 / s, s]


class Model:
    def __init__(self, step_costs: dict[str, Race]) -> None:
        self.log_rows = [math.log(int(rows)) for rows in step_costs]
        self.cg_work: list[float] = []
        self.fits: list[list[float]] = []
        self.worst_misfit = 0.0
        for rows, race in step_costs.items():
            work = {name: run["solve"] / run["steps"] / int(rows) for name, run in race.items()}
            # Each equation is divided by its measurement, so that the fit is in relative terms.
            terms = np.array([np.array(shape(s)) / work[str(s)] for s in BLOCK_SIZES])
            fit = np.linalg.lstsq(terms, np.ones(len(terms)), rcond=None)[0]
            self.worst_misfit = max(self.worst_misfit, float(np.max(np.abs(terms @ fit - 1))))
            self.fits.append(list(fit))
            self.cg_work.append(work["cg"])

    def step_seconds(self, s: int | None, rows_per_rank: float, ranks: int) -> float:
        """For KSPCG if s is None."""
        works = [float(np.dot(fit, shape(s))) for fit in self.fits] if s else self.cg_work
        work = rows_per_rank * float(np.interp(math.log(rows_per_rank), self.log_rows, works))
        halo = MESSAGE_SECONDS + 6 * 8 * math.pow(rows_per_rank, 2 / 3) / BYTES_PER_SECOND
        numbers = 2 * s * (s + 1) if s else 1
        reduction = 2 * math.log2(ranks) * (MESSAGE_SECONDS + 8 * numbers / BYTES_PER_SECOND)
        halos, reductions = (1 + 1 / s, 1 / s) if s else (1, 2)
        return work + (halos * halo if ranks > 1 else 0) + reductions * reduction

    def speed_up(self, s: int, rows_per_rank: float, ranks: int) -> float:
        cg = self.step_seconds(None, rows_per_rank, ranks)
        return cg / self.step_seconds(s, rows_per_rank, ranks)

    def best_s(self, rows_per_rank: float, ranks: int) -> int:
        return max(BLOCK_SIZES, key=lambda s: self.speed_up(s, rows_per_rank, ranks))
