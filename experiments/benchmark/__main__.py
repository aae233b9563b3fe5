"""Time jaxhom beside its peers, after checking every answer.

It prints the figures beside their targets, and writes the figures alone to benchmark.md and benchmark.png.
"""

from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import click

from ..tools import duration, experiment, machine, note, save, table
from . import (
    batch,
    dense,
    first_calls,
    fixed_points,
    gpu_program,
    gradient,
    han,
    hypergraph,
    meshes,
    sparse,
    tracking,
    training,
)
from .chart import plot
from .race import Result, run

SUITES = {
    suite.__name__.rsplit(".")[-1]: suite
    for suite in (dense, batch, han, tracking, gradient, training, sparse, meshes, hypergraph, fixed_points)
}
TABLES = {"first_calls": first_calls, "gpu_program": gpu_program}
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


class Section(NamedTuple):
    """The figures of one kind of work."""

    title: str
    header: list[str]
    rows: list[list[str]]
    remarks: Sequence[str] = ()

    def text(self, with_targets: bool) -> str:
        kept = slice(-1 if self.header[-1] == "target" and not with_targets else None)
        figures = table(self.header[kept], [row[kept] for row in self.rows])
        return "\n\n".join(filter(None, [f"## {self.title}", figures, "\n".join(self.remarks)]))


def run_suite(suite: ModuleType, quick: bool, **data: Path | None) -> tuple[Section, dict[str, list[Result]]]:
    results, rows, remarks = {}, [], []
    for race in suite.races(quick, **data):
        note(f"Timing {race.name}")
        results[race.name] = outcome = run(race, seconds=0.1 if quick else 1.5)
        rows += [["" if k else race.name, *row(result, outcome[0].warm or 0)] for k, result in enumerate(outcome)]
        remarks += [f"- {race.name}: {race.remark}."] if race.remark else []
    return Section(suite.TITLE, HEADER, rows, remarks), results


@experiment
@click.option("--only", type=click.Choice([*SUITES, *TABLES]), multiple=True, help="Run just this kind of work.")
@click.option(
    "--grammar", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="Rules, as for the experiment."
)
def main(quick: bool, out: Path, only: tuple[str, ...], grammar: Path | None) -> None:
    print(machine(), end="\n\n")
    sections, results = [], dict[str, list[Result]]()
    for name, kind in (SUITES | TABLES).items():
        if only and name not in only:
            continue
        data = {"file": grammar} if kind in (fixed_points, first_calls) else {}
        if name in SUITES:
            section, outcomes = run_suite(kind, quick, **data)
            results |= outcomes
        else:
            section = Section(kind.TITLE, kind.HEADER, list(kind.rows(quick, **data)))
        sections.append(section)
        print(section.text(with_targets=True), end="\n\n", flush=True)

    out.mkdir(parents=True, exist_ok=True)
    report = "\n\n".join([machine(), *(section.text(with_targets=False) for section in sections)])
    (out / "benchmark.md").write_text(report + "\n", encoding="utf-8")
    if results:
        save(plot(results), out / "benchmark.png")


if __name__ == "__main__":
    main()
