"""The options that several commands share."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args

import click

from ..io._source import Kind, MatrixOrder, Options, column_list

FILE = click.Path(dir_okay=False, path_type=Path)
_DELIMITERS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": " "}


class Between(click.FloatRange):
    """An open range. Click's lets NaN through."""

    def __init__(self, low: float, high: float | None = None) -> None:
        super().__init__(low, high, min_open=True, max_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number


def _byte_count(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) ?(?:([kmgt])i?)?b?", text.lower())
    if not match:
        raise ValueError(f"{text!r} is not a size such as 5000000, 500M or 32G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def _column_list(text: str) -> tuple[str, ...] | None:
    return Options(columns=column_list(text)).columns


_READING: dict[str, dict[str, Any]] = {
    "variable": {
        "metavar": "NAME",
        "help": "The variable to read from a .mat or .npz file, or the sheet of an .xlsx file.",
    },
    "kind": {
        "type": click.Choice(get_args(Kind)),
        "metavar": "KIND",
        "help": f"What a table or a 2-D array holds, if the guess is wrong: {', '.join(get_args(Kind))}.",
    },
    "columns": {
        "type": _column_list,
        "metavar": "LIST",
        "help": "The columns with the nodes or indices, by number from 1 or by name: 2,3 or 2- or source,target.",
    },
    "index_base": {"type": click.Choice([0, 1]), "help": "The first index; by default 1, unless some index is 0."},
    "matrix_order": {
        "type": click.Choice(get_args(MatrixOrder)),
        "help": "How a Tensor Toolbox 'matrix' is listed: by rows (pyttb) or by columns (MATLAB).",
    },
    "delimiter": {"type": click.Choice(list(_DELIMITERS)), "metavar": "MARK", "help": "One of , ; | tab space."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "skip_rows": {"type": click.IntRange(0), "metavar": "N", "help": "Lines to skip at the top."},
    "encoding": {"metavar": "NAME", "help": "The encoding of text that is not UTF-8, such as cp1251."},
    "edge_column": {"type": click.IntRange(1), "metavar": "K", "help": "The column that names the edges, from 1."},
    "weight": {
        "metavar": "NAME",
        "help": "The column or attribute that holds the edges' weights; or the column's number, 'last' or 'none'.",
    },
    "max_edge_size": {"type": click.IntRange(1), "metavar": "K", "help": "Leave out the edges of more than K nodes."},
    "max_bytes": {"type": _byte_count, "metavar": "N", "help": "The limit on the size of the data, such as 32G."},
}
_FOR_RULES = ["variable", "delimiter", "decimal", "skip_rows", "encoding", "max_bytes"]
_FOR_B = ["variable", "kind", "columns", "index_base", "delimiter", "decimal", "skip_rows", "encoding"]

KINDS = """\b
A table's header and cells tell what it holds. --kind says it outright:
  coordinates  an entry in each row: its indices, then its value
  matrix       the rows of a matrix
  vector       a row or a column of values
  hypergraph   an edge in each row: its nodes
  incidence    an edge and one of its nodes in each row; or a matrix
               of 0 and 1, with a row for each node
  grammar      weighted rules, for 'jaxhom grammar' and 'jaxhom info'
"""

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")


def plot(what: str) -> Callable:
    return click.option("--plot", type=FILE, help=f"Draw {what}, as .png, .svg or .pdf.")


def reading(command: Callable, names: Sequence[str] = tuple(_READING)) -> Callable:
    """Add an option for each keyword of `load`, or for those with these names."""
    for name in reversed(names):
        command = click.option(f"--{name.replace('_', '-')}", **_READING[name])(command)
    return command


def reading_rules(command: Callable) -> Callable:
    return reading(command, _FOR_RULES)


def reading_b(command: Callable) -> Callable:
    """Add the same options for the file of b. What settles one file could change the meaning of the other."""
    for name in reversed(_FOR_B):
        settings: dict[str, Any] = _READING[name] | {"help": "The variable that holds b.", "hidden": name != "variable"}
        command = click.option(f"--b-{name.replace('_', '-')}", **settings)(command)
    return command


def options_of(given: dict[str, Any], prefix: str = "") -> Options:
    chosen: dict[str, Any] = {name: given.get(prefix + name) for name in _READING}
    chosen.update(delimiter=_DELIMITERS.get(chosen["delimiter"]), max_bytes=given["max_bytes"])
    return Options(**chosen)
