"""`jaxhom info`."""

import math
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..io._records import Coordinates, Edges, Factors, Record, Rules, dense, is_cubical
from ..io._source import FileError, Source, count, log, shape_text
from . import _options
from ._components import components, merged
from ._console import json_text, print_facts, working
from ._inputs import can_be_tensor, in_float64, negative_weight, read_anything, tensor_of
from ._radius import bracket
from ._results import as_in_files, attempt

_DISPROVED = ("non_finite", "positive_off_diagonal", "nonpositive_diagonal", "not_m_tensor")
_NO_TENSOR = {"m_tensor": False, "reason": "it is a grammar; 'jaxhom grammar' finds its total weights"}
_MOST_EXPANDED = 2**24  # entries up to which factors of mixed sign are multiplied out to look at the entries


@click.command(short_help="Describe a file, and test for an M-tensor.")
@click.argument("file", type=_options.FILE)
@_options.as_json
@_options.reading
def info(file: Path, as_json: bool, **reading: Any) -> None:
    """Describe a tensor, and tell whether it is a nonsingular M-tensor.

    The margin of A = sI - B is s minus the spectral radius of B: how much can be taken off the diagonal before A
    becomes singular. For a hypergraph or another nonnegative tensor, its spectral radius is given instead.

    \b
    'jaxhom info A.csv' finds a nonsingular M-tensor, with a margin of 1, in:
      2,-1
      -1,2
    """
    source = Source(file, _options.options_of(reading))
    record = read_anything(source)
    counts = _describe(record)
    if not as_json:
        _print(counts)
    with working("Examining"):
        findings = _NO_TENSOR if isinstance(record, Rules) else _examine(in_float64(record), source)
    if as_json:
        click.echo(json_text(counts | findings))
    else:
        _print(findings)


def _print(facts: dict[str, Any]) -> None:
    named = {name.replace("_", " ").replace("m tensor", "M-tensor"): text for name, text in _worded(facts).items()}
    print_facts(named, width=len("largest component"))


def _describe(record: Record | Rules) -> dict[str, Any]:
    if isinstance(record, Rules):
        symbols, sides = set(record.symbols), [right for _, right, _ in record.rules]
        return {
            "kind": "grammar",
            "order": 1 + max(sum(symbol in symbols for symbol in right) for right in sides),
            "n": len(symbols),
            "rules": len(sides),
            "terminals": len(set().union(*sides) - symbols),
            "start": record.start,
        }
    if isinstance(record, Edges):
        sizes = np.bincount(components(record))
        return {
            "kind": "hypergraph",
            "order": max(2, int(record.sizes.max())),
            "n": len(record.labels),
            "edges": len(record.sizes),
            "distinct_edges": len(merged(record).sizes),
            "edge_sizes": [int(record.sizes.min()), int(record.sizes.max())],
            "components": len(sizes),
            "largest_component": int(sizes.max()),
        }
    shape = record.shape
    facts = {"order": len(shape), "n": shape[0] if len(set(shape)) == 1 else None, "shape": list(shape)}
    if isinstance(record, Factors):
        return {"kind": "cp", **facts, "rank": len(record.weights)}
    values = record.values if isinstance(record, Coordinates) else record
    kind = "sparse" if isinstance(record, Coordinates) else "dense" if len(shape) > 1 else "vector"
    return {"kind": kind, **facts, "entries": values.size, "nonzeros": int(np.count_nonzero(values))}


def _verdict(m_tensor: bool | None, reason: str) -> dict[str, Any]:
    return {"m_tensor": m_tensor, "reason": reason}


def _examine(record: Record, source: Source) -> dict[str, Any]:
    """Whether it is a nonsingular M-tensor, with its margin or its spectral radius where it has one."""
    if not isinstance(record, Edges) and not is_cubical(record.shape):
        if can_be_tensor(record):
            return _verdict(False, "its indices reach further on some axes than on others, so a diagonal entry is 0")
        return _verdict(False, "it is a vector" if len(record.shape) == 1 else "it is not cubical")
    if isinstance(record, Edges | Factors):
        if all((array >= 0).all() for array in (record.weights, *getattr(record, "factors", ()))):
            reason = "it is stored as a tensor B >= 0; sI - B is one for any s above the spectral radius"
            off_diagonal = isinstance(record, Edges) and record.weights[record.sizes > 1].any()
            return _verdict(False if off_diagonal else None, reason) | _radius(record, source)
        if isinstance(record, Edges):
            return _verdict(None, negative_weight(record) or "an edge has a weight that is not a number")
        if math.prod(record.shape) > _MOST_EXPANDED:
            return _verdict(None, "its factors have mixed signs, and it is too large to look at every entry")
        record = dense(record, source)

    values = record.values if isinstance(record, Coordinates) else record
    if np.count_nonzero(values) < record.shape[0]:  # n may be far too large for a solve
        return _verdict(False, "it has fewer than n nonzero entries, so a diagonal entry is 0")
    from ..entry import solve

    solution, ending = attempt(solve, tensor_of(record, source), np.ones(record.shape[0]))
    if ending["success"]:
        return _verdict(True, "A x^(m-1) = 1 has a positive solution") | _margin(record, source, solution)
    verdict = _verdict(False if ending["status"] in _DISPROVED else None, as_in_files(ending["message"], {"A": source}))
    if ending["status"] in ("not_m_tensor", "ill_conditioned"):
        return verdict | _margin(record, source)
    return verdict | (_radius(record, source) if (values >= 0).all() else {})


def _radius(record: Record, source: Source) -> dict[str, Any]:
    try:
        lower, upper = bracket(merged(record) if isinstance(record, Edges) else record, source)
    except FileError as error:
        log.info("left out the spectral radius: %s", error)
        return {}
    return {"spectral_radius": (lower + upper) / 2, "bracket": [lower, upper]} if math.isfinite(upper) else {}


def _margin(A: np.ndarray | Coordinates, source: Source, solution: Any = None) -> dict[str, Any]:
    """s - ρ(sI - A), with s the largest diagonal entry. If A x^p = 1, it also lies between the extremes of 1 / x^p."""
    from ..io._tensors import minus_from_diagonal

    A = A.merged() if isinstance(A, Coordinates) else A
    s = float((A.values if isinstance(A, Coordinates) else A).max())
    lower, upper = bracket(minus_from_diagonal(s, A), source)
    rounding = 4 * math.ulp(s)
    least, most = s - upper - rounding, s - lower + rounding
    if solution is not None:
        x, error, p = np.asarray(solution.x), float(solution.error_bound), len(A.shape) - 1
        with np.errstate(over="ignore", under="ignore"):
            least = float(np.fmax(least, (x.max() * (1 + error)) ** -p))
            most = float(np.fmin(most, (x.min() * (1 - error)) ** -p))
    return {"margin": (least + most) / 2, "bracket": [least, most], "largest_diagonal": s}


def _worded(facts: dict[str, Any]) -> dict[str, object]:
    words: dict[str, object] = {
        name: f"{fact:,}" if type(fact) is int else fact for name, fact in facts.items() if fact is not None
    }
    for name in ("reason", "bracket", "largest_diagonal", "m_tensor", "margin", "spectral_radius"):
        words.pop(name, None)
    if "shape" in facts:
        words["shape"] = shape_text(facts["shape"])
    if "edge_sizes" in facts:
        words["edge_sizes"] = " to ".join(map(str, dict.fromkeys(facts["edge_sizes"])))
        words["largest_component"] = count(facts["largest_component"], "node")
    if "m_tensor" in facts:
        answer = {True: "yes, nonsingular", False: "no", None: "not decided"}[facts["m_tensor"]]
        words["m_tensor"] = f"{answer}: {facts['reason']}"
    for name in {"margin", "spectral_radius"} & set(facts):
        low, high = facts["bracket"]
        words[name] = (
            f"{facts[name]:.8g}" if math.isclose(low, high, rel_tol=1e-8) else f"between {low:.8g} and {high:.8g}"
        )
    if "margin" in facts:
        words["margin"] = f"{words['margin']}, where the largest diagonal entry is {facts['largest_diagonal']:.8g}"
    return words
