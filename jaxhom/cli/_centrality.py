"""`jaxhom centrality`."""

import json
import math
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..io._records import Coordinates, Edges, Record
from ..io._sheets import SPREADSHEETS
from ..io._source import Source, count, quote
from ..io._tables import write_values
from ..io._target import Target
from . import _options, _plots
from ._components import components, merged
from ._console import NotSolved, json_text, print_facts, print_table, working
from ._inputs import dimension, negative_weight, read, tensor_of
from ._radius import perron_pair
from ._results import as_in_files, attempt, counting

_SHOWN = 20  # nodes in the table and the plot, unless --top is given
_DAMPING = 0.85


@click.command(short_help="Rank the nodes of a hypergraph.", epilog=_options.KINDS)
@click.argument("file", type=_options.FILE)
@click.option(
    "--top", type=click.IntRange(1), metavar="K", help=f"Give only the first K nodes; the table shows {_SHOWN}."
)
@_options.as_json
@click.option("-o", "--output", type=_options.FILE, help="Write the ranking as .csv, .tsv, .txt or .json.")
@_options.plot("the first nodes")
@click.option("--method", type=click.Choice(["eigenvector", "katz"]), default="eigenvector", show_default=True)
@click.option(
    "--damping", type=_options.Between(0, 1), help=f"For katz: the spectral radius of B over s; by default {_DAMPING}."
)
@_options.reading
def centrality(
    file: Path,
    top: int | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    method: str,
    damping: float | None,
    **reading: Any,
) -> None:
    """Rank the nodes of a hypergraph, or the indices of a nonnegative tensor B. The scores add up to 1.

    'eigenvector' solves B x^(m-1) = lambda x^(m-1) on the largest connected component. 'katz' solves
    (sI - B) x^(m-1) = 1 on all nodes.

    \b
    'jaxhom centrality teams.txt' ranks the four nodes of these three edges:
      fox owl elk
      owl elk bat
      fox bat

    \b
    FILE may be, also gzipped:
      a table       .csv, .tsv, .txt, .edges or .xlsx, with rows such as
                    'fox,owl,elk' or 'red: fox, owl', or under a header such
                    as source,target,weight or edge,node or team,members
      a hypergraph  HIF .json, hMETIS .hgr, Benson's X-nverts.txt, or an
                    array of edges in .npy, .npz or .mat
      a tensor      .tns, .mtx, .npy, .npz, .mat, or a table of its entries
    """
    if damping is not None and method != "katz":
        raise click.UsageError("--damping needs --method katz")
    source = Source(file, _options.options_of(reading), "hypergraph")
    record = read(source)
    n = dimension(record, source)
    source.reserve_declared(n)
    target, picture = Target(output, source.paths) if output else None, _plots.target(plot, source.paths)
    if target and target.suffix not in (*SPREADSHEETS, ".txt", ".json"):
        raise target.error("its name must end in .csv, .tsv, .txt or .json")

    with working("Ranking"):
        if isinstance(record, Edges):
            record = _to_rank(record, source, connected=method == "eigenvector")
            labels = record.labels
        else:
            source.note("it holds a tensor, so the nodes are its indices, counted from 0")
            labels = tuple(range(n))
        if method == "katz":
            scores, facts = _katz(tensor_of(record, source), len(labels), damping or _DAMPING)
        else:
            scores, facts = _empty_row(record, n, source) or _eigenvector(tensor_of(record, source), source)
    facts = {**facts, "method": method, "nodes": len(labels), "nodes_left_out": n - len(labels)}
    if not facts["success"]:
        facts["message"] = as_in_files(facts["message"], {"B": source})
        if as_json:
            click.echo(json_text({"centrality": None, **facts}))
        raise NotSolved(facts["message"] + ("; --method katz can rank it" if facts["status"] == "reducible" else ""))

    scores = np.asarray(scores) / np.sum(scores)
    order = np.lexsort((np.arange(len(scores)), -_rounded(scores)))[:top]
    ranking = [(labels[node], float(scores[node])) for node in order]
    result = {
        "centrality": dict(zip(_keys([label for label, _ in ranking]), scores[order].tolist(), strict=True)),
        **facts,
    }
    if target and target.suffix == ".json":
        target.write_text(json_text(result) + "\n")
    elif target:
        write_values(target, "centrality", *zip(*ranking, strict=True))
    if picture:
        _plots.ranking(picture, ranking[: top or _SHOWN], f"{method} centrality (sum over all nodes = 1)")
    if as_json:
        click.echo(json_text(result))
    else:
        _print(ranking[: top or _SHOWN], facts)


def _to_rank(edges: Edges, source: Source, connected: bool) -> Edges:
    """With repeated edges merged and, if it must be `connected`, only the largest component."""
    if cause := negative_weight(edges):  # merging or leaving out its edge would hide it
        raise source.error(f"{cause}; weights must be >= 0")
    if not edges.weights.any():
        raise source.error("the hypergraph is empty: every edge has weight 0")
    distinct = merged(edges)
    if len(distinct.sizes) < len(edges.sizes):
        source.note(
            f"merged {len(edges.sizes):,} edges into {len(distinct.sizes):,} distinct ones, adding their weights"
        )
    if single := int(np.sum(distinct.sizes == 1)):
        source.note(f"kept {count(single, 'edge')} of one node, on the diagonal of the tensor")
    component = components(distinct)
    if not connected or not component.any():
        return distinct
    sizes = np.bincount(component)
    weights = np.bincount(component[distinct.nodes], distinct.weights[distinct.owners], len(sizes))
    largest = distinct.of_nodes(component == np.lexsort((-weights, -sizes))[0])
    used = count(len(largest.labels), "node")
    if (ties := int(np.sum(sizes == sizes.max()))) > 1:
        used += f" (of the {ties} that large, the one with {quote(largest.labels[0])})"
    nodes, others = len(edges.labels) - len(largest.labels), len(distinct.sizes) - len(largest.sizes)
    source.warn(
        f"the hypergraph is disconnected, with {len(sizes):,} components; used the largest component, of {used}, "
        f"and left out {count(nodes, 'node')} and {count(others, 'edge')}; --method katz ranks all nodes"
    )
    return largest


def _empty_row(record: Record, n: int, source: Source) -> tuple[None, dict[str, Any]] | None:
    """The verdict on a sparse B ≥ 0 that has an empty row, which needs no step. The row sums bound its radius."""
    if not isinstance(record, Coordinates) or n == 1 or not (record.values >= 0).all():
        return None
    sums = np.bincount(record.indices[:, 0], record.values, n)
    if sums.all() or not np.isfinite(sums).all():
        return None
    message = f"B is reducible, since row {np.argmin(sums) + source.index_base} is empty ({counting(source)})"
    upper = float(sums.max()) * (1 + len(record.values) * math.ulp(1))
    return None, {
        "status": "reducible",
        "success": False,
        "message": message,
        "eigenvalue": math.nan,
        "bracket": [0.0, upper],
        "vector_error": math.inf,
    }


def _eigenvector(B: Any, source: Source) -> tuple[Any, dict[str, Any]]:
    from ..entry._perron import doubt_about_vector

    pair, ending = perron_pair(B, only_radius=False)
    if doubt := doubt_about_vector(pair):
        source.warn(f"{doubt}; --method katz has no such trouble")
    radius = {"eigenvalue": float(pair.value), "bracket": [float(pair.lower), float(pair.upper)]}
    return pair.vector, {**ending, **radius, "vector_error": float(pair.vector_error)}


def _katz(B: Any, n: int, damping: float) -> tuple[Any, dict[str, Any]]:
    from ..entry import solve
    from ..tensors import shifted

    pair, ending = perron_pair(B)
    if ending["status"] not in ("success", "reducible"):
        return None, ending
    s = float(pair.upper) / damping or 1.0
    solution, ending = attempt(solve, shifted(s, B), np.ones(n))
    return solution.x, {**ending, "shift": s, "error_bound": float(solution.error_bound)}


def _rounded(scores: np.ndarray) -> np.ndarray:
    """To about 12 digits, so that nodes that tie but for rounding stay in the order of the file."""
    fractions, exponents = np.frexp(scores)
    return np.ldexp(np.round(fractions, 12), exponents)


def _keys(labels: list[Hashable]) -> list[str]:
    """Labels as JSON keys. If both 1 and "1" are nodes, all strings keep their quotes."""
    keys = list(map(str, labels))
    return keys if len(set(keys)) == len(keys) else [json.dumps(label, ensure_ascii=False) for label in labels]


def _print(ranking: list[tuple[Hashable, float]], facts: dict[str, Any]) -> None:
    name = "eigenvalue" if "eigenvalue" in facts else "shift"
    print_facts({"method": facts["method"], "nodes": f"{facts['nodes']:,}", name: f"{facts[name]:.12g}"})
    click.echo()
    rows = ((rank, label, f"{score:#.8g}") for rank, (label, score) in enumerate(ranking, 1))
    print_table(["rank", "node", "centrality"], rows, left=["node", "centrality"])
