"""The results as Markdown tables."""

from collections.abc import Iterable, Sequence
from statistics import geometric_mean
from typing import Any

from runner import Race, Run
from scaling import HEADLINE

CG_PEERS = ("cg", "cg, single reduction")
AUXILIARY_PEERS = ("AMS", "AMS, tuned", "ADS", "ADS, tuned")
AMG_PEERS = ("BoomerAMG", "BoomerAMG, not aggressive", "ML", "GAMG", *AUXILIARY_PEERS)


def table(header: str, rows: Iterable[Sequence[object]]) -> str:
    names = header.split("|")
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def best(race: Race, peers: Sequence[str], key: str) -> float:
    return float(min(race[peer][key] for peer in peers if peer in race))


def versus(race: Race, ours: str, peers: Sequence[str], key: str) -> str:
    mine, theirs = race[ours][key], best(race, peers, key)
    return f"{mine:.3g} / {theirs:.3g}: **{theirs / mine:.1f}×**"


def memory(race: Race, ours: str, peers: Sequence[str]) -> str:
    return f"{race[ours]['megabytes']:.0f} / {best(race, peers, 'megabytes'):.0f}"


def krylov(races: dict[str, Race]) -> str:
    rows = [
        (
            case,
            f"`{ours}`",
            f"{race[ours]['steps']} / {race['cg']['steps']}",
            f"{race[ours]['reductions']} / {race['cg']['reductions']}",
            versus(race, ours, CG_PEERS, "total"),
            memory(race, ours, CG_PEERS),
        )
        for case, race in races.items()
        for ours in ("sstepcg", "pfcg")
        if ours in race
    ]
    return table("Problem|Solver|Steps|Reductions|Seconds|MB", rows)


def multigrid(races: dict[str, Race]) -> str:
    rows = [
        (
            case,
            f"{race['amgjacobi']['steps']} / {best(race, AMG_PEERS, 'steps'):.0f}",
            versus(race, "amgjacobi", AMG_PEERS, "total"),
            versus(race, "amgjacobi", AMG_PEERS, "solve"),
            memory(race, "amgjacobi", AMG_PEERS),
        )
        for case, race in races.items()
    ]
    return table("Problem|Steps|Seconds in all|Seconds in the solve|MB", rows)


def matrices(races: dict[str, Race]) -> str:
    rows = []
    for ours, peers in (("pfcg", CG_PEERS), ("sstepcg", CG_PEERS), ("amgjacobi", AMG_PEERS)):
        ratios = {
            name: best(race, peers, "total") / race[ours]["total"]
            for name, race in races.items()
            if ours in race and any(peer in race for peer in peers)
        }
        ends = [f"{ratios[n]:.2f}× ({n})" for n in sorted(ratios, key=ratios.__getitem__)]
        solved = f"{sum(ours in race for race in races.values())} of {len(races)}"
        mean = f"**{geometric_mean(ratios.values()):.2f}×**"
        rows.append((f"`{ours}`", solved, mean, ends[0], ends[-1]))
    return table("Solver|Solved|Geometric mean|Worst|Best", rows)


def growth(races: dict[str, Race]) -> str:
    rows = []
    for case, race in races.items():
        run = race["amgjacobi"]
        per_row = [f"{1e6 * run[key] / run['rows']:.2f}" for key in ("setup", "solve")]
        added = 2**20 * run["added_megabytes"] * run["ranks"] / run["rows"]
        rows.append((case, f"{run['rows']:,}", run["steps"], *per_row, f"{added:.0f}"))
    return table("Problem|Rows|Steps|Set-up, µs a row|Solve, µs a row|Bytes a row", rows)


def short(races: dict[str, Race]) -> str:
    rows = [
        (case, f"{1e3 * race['cg']['total']:.2f}")
        + tuple(
            f"{race['cg'][key] / race[ours][key]:.2f}×"
            for ours in ("sstepcg", "pfcg")
            for key in ("total", "solve")
        )
        for case, race in races.items()
    ]
    return table("Problem|KSPCG, ms|`sstepcg`, first|later|`pfcg`, first|later", rows)


def latency(races: dict[str, Race]) -> str:
    multigrids = [name for name in next(iter(races.values())) if " with " in name]
    pairs = (("sstepcg", ("pipecg", "pipecg2")), ("amgjacobi", multigrids))
    rows = [
        (delay, *(versus(race, ours, peers, "solve") for ours, peers in pairs))
        for delay, race in races.items()
    ]
    return table("A reduction, µs|Seconds with Jacobi|Seconds with a multigrid", rows)


def sequences(races: dict[str, Race]) -> str:
    rows = [
        (case, versus(race, "amgjacobi", AMG_PEERS, "solve" if "new" in case else "total"))
        for case, race in races.items()
    ]
    return table("Problem|Seconds", rows)


def threads(races: dict[str, Race]) -> str:
    def cell(race: Race, way: str) -> str:
        run = race[way]
        gain = "" if way == "one" else f": **{race['one']['total'] / run['total']:.1f}×**"
        return f"{run['total']:.3g} ({run['steps']}){gain}"

    rows = [
        (case, *(cell(race, way) for way in ("one", "threads", "ranks")))
        for case, race in races.items()
    ]
    return table("Problem|One thread|Threads|Ranks", rows)


def loads(races: dict[str, Race]) -> str:
    rows = [
        (
            case,
            race["amgjacobi"]["steps"],
            versus(race, "amgjacobi", ["MUMPS"], "total"),
            memory(race, "amgjacobi", ["MUMPS"]),
        )
        for case, race in races.items()
    ]
    return table("Problem|Steps|Seconds|MB", rows)


def jobs(races: dict[str, Race]) -> str:
    rows = [
        (job, solver, run["steps"], f"{run['total']:.3g}")
        for job, race in races.items()
        for solver, run in race.items()
    ]
    return table("Job|Solver|Steps|Seconds in the solves", rows)


def kernels(runs: list[Run]) -> str:
    def rate(run: Run) -> float:
        return float(run["bytes_per_row"] / run["ns_per_row"])

    rows = [
        (run["kernel"], run["backend"], run["bytes_per_row"], f"{run['ns_per_row']:.3g}")
        + (f"{rate(run):.1f}", f"{rate(run) / rate(runs[0]):.0%}")
        for run in runs
    ]
    return table("Kernel|Back end|Bytes a row|ns a row|GB/s a rank|Share of the bandwidth", rows)


def scaling(results: dict[str, dict[str, Race]]) -> str:
    def cell(race: Race, name: str) -> str:
        run = race.get(name)
        return (
            f"{1e3 * run['setup']:.1f} + {1e3 * run['solve']:.1f} ({run['steps']})"
            if run
            else "no result"
        )

    titles = {
        "strong": "Strong scaling, ranks",
        "weak": "Weak scaling, ranks",
        "check": "On 2 ranks",
    }
    header = "|".join(name.replace("/", ": ") for name in HEADLINE)
    return "\n\n".join(
        table(
            f"{titles[kind]}|{header}",
            [(where, *(cell(race, name) for name in HEADLINE)) for where, race in races.items()],
        )
        for kind, races in results.items()
    )


def machines(of_experiment: dict[str, str]) -> str:
    names: dict[str, list[str]] = {}
    for name, machine in of_experiment.items():
        names.setdefault(machine, []).append(f"`{name}`")
    return "\n".join(f"- {machine}: {', '.join(there)}." for machine, there in names.items())


def all_tables(results: dict[str, Any]) -> dict[str, str]:
    makers: dict[str, Any] = {
        "machine": machines,
        "meshes": multigrid,
        "solids": multigrid,
        "edges": multigrid,
        "faces": multigrid,
        "threads": threads,
        "loads": loads,
        "mesh_krylov": krylov,
        "krylov": krylov,
        "multigrid": multigrid,
        "matrices": matrices,
        "sequences": sequences,
        "jobs": jobs,
        "growth": growth,
        "short": short,
        "latency": latency,
        "kernels": kernels,
        "scaling": scaling,
    }
    return {name: make(results[name]) for name, make in makers.items() if name in results}
