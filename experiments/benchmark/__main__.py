"""Time jaxhom beside its peers, after checking every answer. Writes benchmark.md and benchmark.png."""

from pathlib import Path

import click
from matplotlib.figure import Figure

from ..tools import duration, experiment, machine, note, save, table
from . import batch, cuda_counts, dense, first_calls, gradient, hypergraph, sparse
from .race import Result, run

SUITES = {suite.__name__.rsplit(".")[-1]: suite for suite in (dense, batch, gradient, sparse, hypergraph)}
TABLES = {"first_calls": first_calls, "cuda_counts": cuda_counts}
HEADER = ["problem", "solver", "error", "first call", "warm", "ratio", "target"]


def row(result: Result, ours: float) -> list[str]:
    """The ratio is the solver's time over jaxhom's; for a yardstick, how many of it jaxhom takes."""
    entrant, error, cold, warm = result
    if warm is None:
        return [entrant.name, f"{error:.0e}", duration(cold), "too inaccurate", "", entrant.target]
    ratio, target = ours / warm if entrant.yardstick else warm / ours, entrant.target
    if target:
        target += ", met" if (ratio <= float(target[2:])) == entrant.yardstick else ", missed"
    shown = f"{float(f'{ratio:.3g}'):,g}"
    figures = ["", "", duration(warm), f"jaxhom takes {shown}"]
    if not entrant.yardstick:
        figures = [f"{error:.0e}", duration(cold), duration(warm), f"{shown}×"]
    return [entrant.name, *figures, target]


def plot(results: dict[str, list[Result]]) -> Figure:
    figure = Figure(figsize=(9, 1.6 + 0.3 * len(results)), layout="constrained")
    axes, ratios = figure.subplots(), dict[str, list[tuple[float, int]]]()
    for position, (ours, *others) in enumerate(results.values()):
        for entrant, _, _, warm in others:
            if warm and ours.warm and not entrant.yardstick and "jaxhom" not in entrant.name:
                ratios.setdefault(entrant.name.removeprefix("vmapped "), []).append((warm / ours.warm, position))
    for marker, (name, points) in zip("osD^vPX*", ratios.items(), strict=False):
        axes.scatter(*zip(*points, strict=True), marker=marker, label=name, zorder=2)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel="the peer's warm time over jaxhom's (above 1, jaxhom is faster)", ylabel="problem")
    axes.set_yticks(range(len(results)), list(results))
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


@experiment
@click.option("--only", type=click.Choice([*SUITES, *TABLES]), multiple=True, help="Run just this kind of work.")
def main(quick: bool, out: Path, only: tuple[str, ...]) -> None:
    results, rows, remarks = {}, [], []
    for suite in (suite for suite in SUITES if suite in only or not only):
        for race in SUITES[suite].races(quick):
            note(f"Timing {race.name}")
            results[race.name] = outcome = run(race, seconds=0.1 if quick else 1.5)
            rows += [["" if k else race.name, *row(result, outcome[0].warm or 0)] for k, result in enumerate(outcome)]
            remarks += [f"- {race.name}: {race.remark}."] if race.remark else []
    parts = [machine()]
    if results:
        parts += [table(HEADER, rows), "\n".join(remarks)]
        save(plot(results), out / "benchmark.png")
    parts += [table(kind.HEADER, kind.rows(quick)) for name, kind in TABLES.items() if name in only or not only]
    report = "\n\n".join(parts)
    print(report)
    out.mkdir(parents=True, exist_ok=True)
    (out / "benchmark.md").write_text(report + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
