"""How the Katz-like ranking of (sI - B) x^(m-1) = 1 moves from degree to eigenvector as s falls towards ρ(B).

It reads the edges from FILE, in any format that jaxhom loads, or makes a hub beside a tight group.
"""

import itertools
from pathlib import Path

import click
import numpy as np

import jaxhom

from .tools import experiment, panels, save, table

SHOWN = 8


def hub_and_group() -> jaxhom.HypergraphTensor:
    """The hub has the most edges, but the members of the group have the best-connected partners."""
    group = [f"member {k}" for k in range(6)]
    edges = [list(edge) for edge in itertools.combinations(group, 3) if edge[1] != group[4] or edge[0] == group[0]]
    edges += [["hub", f"leaf {2 * k}", f"leaf {2 * k + 1}"] for k in range(14)]
    return jaxhom.HypergraphTensor.from_labelled([*edges, ["hub", "bridge", group[5]], ["bridge", *group[3:5]]])


@experiment
@click.argument("file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def main(quick: bool, out: Path, file: Path | None) -> None:
    B = hub_and_group() if file is None else jaxhom.load(file, kind="hypergraph")
    assert isinstance(B, jaxhom.HypergraphTensor)
    rho, gaps = float(jaxhom.perron(B).upper), np.geomspace(100, 1e-4, 5 if quick else 40)
    scores = np.stack([jaxhom.solve(jaxhom.shifted(rho * (1 + gap), B), np.ones(B.n)).x for gap in gaps])
    ranks = 1 + np.argsort(np.argsort(-np.round(np.log(scores), 9), stable=True))
    leaders = np.argsort(ranks.min(axis=0), stable=True)[:SHOWN]
    labels = [str(node if B.labels is None else B.labels[node]) for node in leaders]
    print(f"ρ(B) = {rho:.10g}\n")
    print(table(["node", "rank far above ρ", "rank near ρ"], zip(labels, *ranks[[0, -1]][:, leaders], strict=True)))

    figure, axes = panels(1)
    figure.set_figwidth(7)
    lines = axes.semilogx(gaps, ranks[:, leaders], ".-")
    axes.set(xlabel="s / ρ − 1", ylabel="rank")
    axes.invert_xaxis()
    axes.invert_yaxis()
    figure.legend(lines, [label.replace("$", r"\$") for label in labels], loc="outside right upper")
    save(figure, out / "ranking.png")


if __name__ == "__main__":
    main()
