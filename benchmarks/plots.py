"""The results as pictures."""

from pathlib import Path
from typing import Any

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
PROBLEMS = {
    "p1": "Linear tetrahedra",
    "p2": "Quadratic tetrahedra",
    "inclusions": "Stiff grains",
    "fibres": "Rotated anisotropy",
    "flat": "Flat bricks",
    "dg": "Discontinuous elements",
    "solid-p1": "Solid, linear elements",
    "solid-p2": "Solid, quadratic elements",
    "poisson": "Grid, Poisson",
    "varcoef": "Grid, varying coefficient",
    "jump": "Grid, coefficient jumps",
    "aniso": "Grid, anisotropy",
    "box27": "Grid, 27 points",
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


def scaling(results: dict[str, dict[str, Race]], kind: str, how: str, path: Path) -> None:
    """Time above, and efficiency below, with a column for each preconditioner."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    races = {int(ranks): race for ranks, race in results[kind].items()}
    families = ["No preconditioner", "bootcmatch", "Default multigrid"]
    for (above, below), family in zip(figure.subplots(2, 3, sharex=True).T, families, strict=True):
        shown = (family,) if family == families[0] else (family, "GAMG")
        for name in (name for name in races[min(races)] if name.split("/")[0] in shown):
            times = {ranks: race[name]["total"] for ranks, race in races.items() if name in race}
            work = {
                ranks: time * (ranks if kind == "strong" else 1) for ranks, time in times.items()
            }
            label, style = (
                ("cg with GAMG", "kx--") if "GAMG" in name else (name.split("/")[1], "o-")
            )
            above.loglog(list(times), [1e3 * time for time in times.values()], style, label=label)
            below.semilogx(list(work), [work[min(work)] / spent for spent in work.values()], style)
        above.set(title=family, ylabel="set-up and solve, ms")
        above.legend(fontsize="small")
        below.set(xlabel="ranks", ylabel="efficiency", ylim=(0, None))
        below.set_xticks(list(races), list(map(str, races)))
        for axes in (above, below):
            axes.grid(alpha=0.3)
    figure.suptitle(f"{kind.capitalize()} scaling on Poisson's equation, {how}")
    figure.savefig(path, dpi=90)


def speed_ups(figure: Figure, races: dict[str, Race]) -> None:
    axes = figure.subplots()
    gains = {
        PROBLEMS[name.split()[0]]: (
            min(run["total"] for peer, run in race.items() if peer != "amgjacobi")
            / race["amgjacobi"]["total"]
        )
        for name, race in races.items()
    }
    axes.bar_label(axes.barh(list(gains), list(gains.values())), fmt="%.1f×")
    axes.axvline(1, color="grey", linestyle=":")
    axes.invert_yaxis()
    axes.set(
        xlabel="speed-up, set-up included",
        title="sstepcg with amgjacobi, over the best of tuned BoomerAMG, GAMG and ML",
    )


def draw_all(results: dict[str, Any], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    kinds = ("meshes", "solids", "multigrid")
    drawn = results | {
        "speed_ups": {name: race for kind in kinds for name, race in results.get(kind, {}).items()}
    }
    for draw in (breakdown, latency, speed_ups):
        if drawn.get(draw.__name__):
            figure = Figure(figsize=(10, 4.5), layout="constrained")
            draw(figure, drawn[draw.__name__])
            figure.savefig(folder / f"{draw.__name__}.png", dpi=90)
    for kind in ("strong", "weak") if "scaling" in results else ():
        scaling(results["scaling"], kind, "simulated by SimGrid", folder / f"{kind}_scaling.png")
