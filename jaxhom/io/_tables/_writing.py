"""Writing tables: edges, entries, a column, or values beside labels."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from .._encoding import normalised
from .._records import Coordinates, Edges, Factors, Record, is_vector
from .._sheets import FORMULA, LITERAL, SPREADSHEETS, quoted
from .._target import Target, write_columns
from ._rules import EDGE_SUFFIXES

SUFFIXES = (*EDGE_SUFFIXES, *SPREADSHEETS, ".txt")


def writes(target: Target, record: Record) -> bool:
    suffixes = SUFFIXES if isinstance(record, Edges) else (*SPREADSHEETS, ".txt")
    return target.suffix in suffixes and not isinstance(record, Factors)


def _cell(label: Hashable, spreadsheet: bool = True) -> str:
    """A label, quoted where needed. For a spreadsheet, one such as `=1+1` gets the apostrophe that marks text."""
    if not isinstance(label, str):
        return str(label)
    if spreadsheet and re.match(FORMULA, label):
        label = "'" + label
    return label if re.fullmatch(r'[^\s,;|"#%]+', label) else quoted(label)


def write(target: Target, record: np.ndarray | Coordinates | Edges) -> None:
    if not isinstance(record, Edges):
        return write_entries(target, record)
    if record.isolated or (record.weights != 1).any():
        raise target.error("an edge list holds neither weights nor nodes that are in no edge; use .json or .npz")
    texts = list(map(str, record.labels))
    are_distinct = len(set(map(normalised, texts))) == len(texts)
    if not are_distinct or not all(text and text == text.strip() and text.isprintable() for text in texts):
        raise target.error("some labels would not read back from an edge list as they are; use .json or .npz")
    cells = [_cell(label, target.suffix in SPREADSHEETS) for label in record.labels]
    delimiter = SPREADSHEETS.get(target.suffix, " ")
    lines = (delimiter.join(cells[node] for node in edge) + "\n" for edge in record.members())
    target.write_text(LITERAL + "".join(lines))


def write_entries(target: Target, record: np.ndarray | Coordinates) -> None:
    """A vector as a column. A tensor as 1-based coordinates, under a header in CSV and TSV."""
    delimiter = SPREADSHEETS.get(target.suffix, " ")
    with target.open() as file:
        if isinstance(record, np.ndarray) and is_vector(record) and record.shape != (1, 1):
            write_columns(file, [record.ravel()])
            return
        entries = Coordinates.of_array(record) if isinstance(record, np.ndarray) else record
        names = delimiter.join([*(f"i{k + 1}" for k in range(len(entries.shape))), "value"])
        if target.suffix != ".tns":
            file.write(f"{'' if target.suffix in SPREADSHEETS else '# '}{names}\n".encode())
        write_columns(file, [*(entries.indices + 1).T, entries.values.astype(float)], delimiter)
        if tuple(entries.indices.max(axis=0, initial=-1) + 1) != entries.shape:  # a zero in the corner keeps the shape
            file.write(f"{delimiter.join(map(str, entries.shape))}{delimiter}0.0\n".encode())


def write_values(target: Target, name: str, labels: Sequence[Hashable], values: Sequence[float]) -> None:
    """A column of nodes and one of values, under a header."""
    delimiter = SPREADSHEETS.get(target.suffix, "\t")
    rows = zip(["node", *labels], [name, *values], strict=True)
    target.write_text("".join(f"{_cell(label)}{delimiter}{value}\n" for label, value in rows))
