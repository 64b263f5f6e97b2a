"""The results as pictures."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from model import RANKS, STRONG_ROWS, WEAK_ROWS_PER_RANK, Model
from runner import Race

PARTS = {
    "product": ("SStepProduct", "MatMult"),
    "preconditioner": ("PCApply",),
    "dots": ("SStepDots",),
    "updates": ("SStepUpdate",),
    "reduction, with waiting": ("SStepReduce",),
    "scalar work": ("SStepScalar",),
}


def breakdown(figure: Figure, races: dict[str, Race]) -> None:
    for axes, (title, race) in zip(figure.subplots(1, 2, sharey=True), races.items(), strict=True):
        left = [0.0] * len(race)
        for part, events in PARTS.items():
            times = [1e3 * sum(run[e] for e in events) / run["steps"] for run in race.values()]
            axes.barh([name.replace(" ", ", s = ") for name in race], times, left=left, label=part)
            left = [before + time for before, time in zip(left, times, strict=True)]
        axes.set(title=title, xlabel="milliseconds a step")
    axes.invert_yaxis()
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.suptitle("Poisson 100³, with each kind of work run separately")


def latency(figure: Figure, races: dict[str, Race]) -> None:
    axes = figure.subplots()
    for name in next(iter(races.values())):
        times = {int(us): 1e3 * race[name]["solve"] for us, race in races.items() if name in race}
        style = "o-" if name.startswith(("sstepcg", "pfcg")) else "x--"
        axes.loglog(list(times), list(times.values()), style, label=name)
    axes.set(xlabel="added latency of a reduction, µs", ylabel="solve, ms", title="Poisson 40³")
    axes.set_yticks([20, 50, 100, 200, 500], ["20", "50", "100", "200", "500"])
    axes.set_xticks([int(us) for us in races], list(races))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def scaling(figure: Figure, races: dict[str, Race]) -> None:
    model = Model(races)
    cases = {
        "Strong: 250³ points in all": [STRONG_ROWS / ranks for ranks in RANKS],
        "Weak: 20³ points a rank": [float(WEAK_ROWS_PER_RANK)] * len(RANKS),
    }
    for axes, (title, rows) in zip(figure.subplots(1, 2, sharey=True), cases.items(), strict=True):
        for s in (1, 4, 8, 16, 32):
            gains = [model.speed_up(s, n, ranks) for n, ranks in zip(rows, RANKS, strict=True)]
            axes.semilogx(RANKS, gains, label=f"s = {s}")
        axes.axhline(1, color="grey", linestyle=":")
        axes.set(title=title, xlabel="ranks", xticks=RANKS[::2], xticklabels=RANKS[::2])
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    axes.set_ylim(bottom=0)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.supylabel("modelled speed-up over KSPCG")
    figure.suptitle("Modelled, not measured")


def draw_all(results: dict[str, Any], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, draw in (("breakdown", breakdown), ("latency", latency), ("step_costs", scaling)):
        if name in results:
            figure = Figure(figsize=(10, 4.5), layout="constrained")
            draw(figure, results[name])
            figure.savefig(folder / f"{draw.__name__}.png", dpi=90)
