"""The results as pictures."""

from pathlib import Path
from typing import Any

import model
from matplotlib.figure import Figure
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
        style = "o-" if name.startswith(("sstepcg", "pfcg", "amgjacobi")) else "x--"
        axes.loglog(list(times), list(times.values()), style, label=name)
    axes.set(
        xlabel="added latency of a reduction, µs", ylabel="solve, ms", title="Diffusion on 32³"
    )
    axes.set_yticks([10, 30, 100, 300], ["10", "30", "100", "300"])
    axes.set_xticks([int(us) for us in races], list(races))
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def scaling(figure: Figure, races: dict[str, Race]) -> None:
    latencies = [10 ** (power / 4) for power in range(13)]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, (ours, peer)) in zip(panels, model.PAIRS.items(), strict=True):
        for ranks, race in races.items():
            if ranks == "tcp":
                continue
            gains = [
                model.seconds(race[peer], 1e-6 * t) / model.seconds(race[ours], 1e-6 * t)
                for t in latencies
            ]
            axes.semilogx(latencies, gains, label=f"{ranks} ranks")
        axes.axhline(1, color="grey", linestyle=":")
        axes.set(title=f"{title}: {ours} over {peer}", xlabel="latency of a message, µs")
        axes.grid(alpha=0.3)
    axes.set_ylim(bottom=0)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    figure.supylabel("modelled speed-up")
    figure.suptitle("Modelled from counted messages, with 16³ rows a rank")


def draw_all(results: dict[str, Any], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, draw in (("breakdown", breakdown), ("latency", latency), ("step_costs", scaling)):
        if name in results:
            figure = Figure(figsize=(10, 4.5), layout="constrained")
            draw(figure, results[name])
            figure.savefig(folder / f"{draw.__name__}.png", dpi=90)
