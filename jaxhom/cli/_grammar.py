"""`jaxhom grammar`."""

import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..io._grammars import check_name
from ..io._records import Rules
from ..io._source import Source, count, log, quote
from ..io._target import Target
from . import _options
from ._console import BadInput, NotSolved, json_text, print_facts, print_table, working
from ._inputs import read_anything
from ._proof import rounded_outwards

if TYPE_CHECKING:
    from ..grammars import Grammar

_MOST_ROWS = 100  # of the table
_SMALL = 20_000  # rules, up to which optimising the program would take longer than it saves
_NAMED = 10  # symbols of one kind in a message
_FAULTS = {  # the key in the JSON, and the words
    "infinite": "diverges",
    "undecided": "is undecided: critical to within rounding, or out of range",
    "underflow": "is too small for float64",
    "derive_nothing": "derives nothing",
}


@click.command(short_help="Find the total weights of a weighted grammar.")
@click.argument("file", type=_options.FILE)
@click.option("--start", metavar="S", help="The start symbol; by default the first left side.")
@click.option("--counts", is_flag=True, help="Divide each weight by the total of its left side.")
@click.option("--verify", is_flag=True, help="Prove the result in fractions, or exit with 1.")
@_options.as_json
@click.option("-o", "--output", type=_options.FILE, help="Write the normalised grammar, in NLTK's format.")
@_options.reading_rules
def grammar(
    file: Path, start: str | None, counts: bool, verify: bool, as_json: bool, output: Path | None, **reading: Any
) -> None:
    """Find Z, the total weight of all trees, for each symbol of a weighted context-free grammar.

    If the weights are probabilities, Z is the chance that a derivation ends. A symbol without rules is a terminal.

    \b
    FILE has its rules in one of these forms, and 'jaxhom grammar' gives Z = 1/3 for each:
      S -> S S [0.75] | 'a' [0.25]      0.75 S --> S S      0.75  S  S S
                                        0.25 S --> a        0.25  S  "a"
    """
    source = Source(file, _options.options_of(reading | {"kind": "grammar"}))
    record = read_anything(source)
    assert isinstance(record, Rules)
    target = Target(output, source.paths) if output else None
    if target:
        check_name(target)
    start = _start(record, start, source)
    if len(record.rules) <= _SMALL:
        _compile_quickly()
    with working("Solving"):
        from ..grammars import Grammar

        try:
            given = (Grammar.from_counts if counts else Grammar)(record.rules, start)
        except ValueError as error:
            raise BadInput(f"{file}: {error}") from None
        result = _solved(given)
    if verify:
        with working("Proving"):
            result |= _proved(given)
    is_normal = 0 < result["total_weights"][start] < math.inf
    if target and is_normal:
        from ..io._tensors import write_grammar

        write_grammar(target, given.normalised())
    if as_json:
        click.echo(json_text(result))
    else:
        _print(result)

    failures = [] if result["success"] else [result["message"]]
    failures += [result["verify_message"]] if verify and not result["verified"] else []
    failures += (
        [f"{output} was not written, since the start has no finite, positive Z"] if target and not is_normal else []
    )
    if failures:
        raise NotSolved("; ".join(failures))


def _compile_quickly() -> None:
    """Without XLA's optimiser, unless another program has set JAX up."""
    if "jax" not in sys.modules:
        os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")


def _start(record: Rules, wanted: str | None, source: Source) -> str:
    symbols = record.symbols
    if wanted is not None and wanted not in symbols:
        raise source.error(
            f"no rule has the start symbol {quote(wanted)} on its left; the first has {quote(symbols[0])}"
        )
    used = {symbol for _, right, _ in record.rules for symbol in right}
    if wanted is None and record.start in used and len(roots := [name for name in symbols if name not in used]) == 1:
        log.info("the start is %s; %s is on no right side, and --start makes it the start", record.start, roots[0])
    return record.start if wanted is None else wanted


def _solved(given: "Grammar") -> dict[str, Any]:
    """The fields of the JSON."""
    from .._results import Status
    from ..grammars import findings

    solution, faults = findings(given)
    status = Status(int(solution.status))
    clauses = [_clause(names, _FAULTS[fault]) for fault, names in faults.items() if names and fault != "derive_nothing"]
    return {
        "status": status.name.lower(),
        "success": status == Status.SUCCESS,
        "message": "; ".join(clauses) if clauses and status != Status.MAX_STEPS else status.message,
        "start": given.start,
        "total_weights": dict(zip(given.symbols, solution.x.tolist(), strict=True)),
        "error_bound": float(solution.error_bound),
        **faults,
    }


def _clause(names: list[str], words: str) -> str:
    more = f" and {count(len(names) - _NAMED, 'more symbol')}" if len(names) > _NAMED else ""
    return f"the total weight of {', '.join(names[:_NAMED])}{more} {words}"


def _proved(given: "Grammar") -> dict[str, Any]:
    """The ends are numbers of float64, so the JSON holds them exactly."""
    from .._results import SolveError

    try:
        consistent = given.is_consistent()
    except ValueError:  # the weights are no probabilities
        consistent = None
    try:
        ends = given.enclose()
    except SolveError as error:
        return {"verified": False, "verify_message": str(error), "consistent": consistent, "lower": None, "upper": None}
    lower, upper = ({symbol: float(pair[k]) for symbol, pair in ends.items()} for k in (0, 1))
    return {"verified": True, "verify_message": "proved", "consistent": consistent, "lower": lower, "upper": upper}


def _print(result: dict[str, Any]) -> None:
    Z, start = result["total_weights"], result["start"]
    facts = {"start": start, "total weight": repr(Z[start]), "error bound": f"{result['error_bound']:.1e}"}
    if result.get("consistent") is not None:
        facts["consistent"] = "yes: proved that Z = 1 exactly" if result["consistent"] else "no: proved that Z < 1"
    print_facts(dict(facts))
    click.echo()

    remarks = {symbol: words for fault, words in _FAULTS.items() for symbol in result[fault]}
    shown = set(sorted(Z, key=lambda symbol: (symbol != start, symbol not in remarks))[:_MOST_ROWS])
    header, rows = ["symbol", "total weight"], [[symbol, repr(Z[symbol])] for symbol in Z if symbol in shown]
    if result.get("verified"):
        header += ["proved lower", "proved upper"]
        for row in rows:
            row += rounded_outwards(result["lower"][row[0]], result["upper"][row[0]])
    if remarks:
        header, rows = [*header, "remark"], [[*row, remarks.get(row[0], "")] for row in rows]
    print_table(header, rows, left=header)
    if len(Z) > _MOST_ROWS:
        click.echo(f"... and {len(Z) - _MOST_ROWS:,} more; --json gives all")
