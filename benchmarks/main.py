"""Runs experiments, keeps their numbers in results.json, and redraws the performance page."""

import argparse
import json
import re
from pathlib import Path

import experiments
import plots
import tables
from runner import Runner
from scaling import Study

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results.json"
DOCS = HERE.parent / "docs"


def describe_machine(runner: Runner) -> str:
    fields = dict(re.findall(r"(?m)^(.+?)\t+: (.*)", Path("/proc/cpuinfo").read_text()))
    cache = (runner.build / "CMakeCache.txt").read_text()
    petsc = re.findall(r"SSTEPCG_PETSC_VERSION:INTERNAL=(.*)", cache)[0]
    name = fields.get("model name", "an unnamed processor")
    # A virtual machine may give no more of the name than the maker's.
    if "cpu family" in fields:
        vectors = "with" if "avx512f" in fields["flags"] else "without"
        name += f" (family {fields['cpu family']}, model {fields['model']}, {vectors} AVX-512)"
    return f"Measured on {name}, on {runner.ranks} ranks of PETSc {petsc}"


def run_on_cluster(runner: Runner, study: Study) -> None:
    """A real cluster's figures are the user's own, so they stay out of the manual."""
    results = study.run(runner)
    (runner.build / "scaling.json").write_text(json.dumps(results, indent=1) + "\n")
    for kind in results:
        plots.scaling(
            results, kind, f"through {study.launcher}", runner.build / f"{kind}_scaling.png"
        )
    print(f"{tables.scaling(results)}\n\nWrote scaling.json and two plots in {runner.build}")


def run_on_cpu(runner: Runner, names: list[str], study: Study) -> None:
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    for name in names:
        if measured := (experiments.ON_CPU | {"scaling": study.run})[name](runner):
            results[name] = measured
            results.setdefault("machine", {})[name] = describe_machine(runner)
            RESULTS.write_text(json.dumps(results, indent=1, ensure_ascii=False) + "\n")
    page = (DOCS / "performance.md").read_text()
    for name, text in tables.all_tables(results).items():
        before, start, rest = page.partition(f"<!-- {name} -->\n")
        page = f"{before}{start}{text}\n{rest[rest.index('<!-- end -->') :]}"
    (DOCS / "performance.md").write_text(page)
    plots.draw_all(results, DOCS / "plots")
    print(f"Wrote {DOCS / 'performance.md'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"scaling, or by default {', '.join(experiments.ON_CPU)}"
    )
    parser.add_argument("--build", type=Path, required=True)
    parser.add_argument("--mpiexec", default="mpiexec")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--matrices", type=Path, help="a folder of Matrix Market files")
    parser.add_argument("--redraw", action="store_true", help="measure nothing")
    parser.add_argument("--launcher", help="for scaling on a real cluster, such as srun or mpiexec")
    parser.add_argument(
        "--boxes", type=int, nargs="+", default=[1, 2, 3, 4, 6], help="k, for k³ ranks"
    )
    parser.add_argument("--side", type=int, default=20, help="of a rank's box in weak scaling")
    parser.add_argument(
        "--options", default="", help="PETSc's, for every solve of the scaling study"
    )
    given = parser.parse_args()
    if unknown := set(given.names) - {"scaling", *experiments.ON_CPU}:
        parser.error(f"no experiment is called {unknown.pop()}")
    runner = Runner(given.build, given.mpiexec, given.ranks, given.rounds, given.matrices)
    study = Study(given.launcher, given.boxes, given.side, given.options)
    if given.launcher:
        run_on_cluster(runner, study)
    else:
        run_on_cpu(runner, [] if given.redraw else given.names or list(experiments.ON_CPU), study)


if __name__ == "__main__":
    main()
