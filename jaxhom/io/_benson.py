"""Benson's hypergraphs: `X-nverts.txt` has the size of each edge, and `X-simplices.txt` their nodes.

An optional `X-node-labels.txt` has a node's number and its name on each line.
"""

import contextlib
import dataclasses
import re
from pathlib import Path

import numpy as np

from ._numbers import is_whole
from ._records import Edges, Record
from ._sheets import sheet_of
from ._source import Source, quote
from ._target import Target, write_columns

SUFFIXES = ("-nverts.txt",)
_PARTS = ("nverts", "simplices", "node-labels")
_NAME = re.compile(r"(.*[-_]|)(?:nverts|simplices)(\.txt(?:\.gz)?)", re.IGNORECASE)


def claims(source: Source) -> bool:
    return bool(_NAME.fullmatch(source.path.name))


def _sibling(path: Path, part: str) -> Path:
    """The path of one part of the hypergraph, in whatever case and compression it exists."""
    wanted = path.with_name(_NAME.sub(rf"\1{part}\2", path.name))
    plain = wanted.name.lower().removesuffix(".gz")
    others = (other for other in sorted(path.parent.iterdir()) if other.name.lower().removesuffix(".gz") == plain)
    return wanted if wanted.exists() else next(others, wanted)


def read(source: Source) -> Record:
    sizes_file, nodes_file, names_file = (_sibling(source.path, p) for p in _PARTS)
    for path in (sizes_file, nodes_file):
        if not path.exists():
            raise source.error(f"it is one of a pair of files, but {path.name} is not beside it")
    sizes, nodes = (_whole_numbers(source.companion(path)) for path in (sizes_file, nodes_file))
    if (total := sizes.sum()) != len(nodes):
        raise source.error(f"{sizes_file.name} adds up to {total:,.0f} nodes, but {nodes_file.name} has {len(nodes):,}")
    edges = Edges.of_numbers(nodes, sizes.astype(np.int64))
    return _named(edges, source.companion(names_file)) if names_file.exists() else edges


def _whole_numbers(source: Source) -> np.ndarray:
    sheet = sheet_of(source)
    numbers = sheet.flat()
    if not is_whole(numbers).all():
        row = next(row for row in sheet.rows() if not is_whole(np.array(sheet.numbers(row))).all())
        raise sheet.error(f"{quote(row.text)} is not a whole number >= 0", row)
    return numbers


def _named(edges: Edges, source: Source) -> Edges:
    lines = (re.fullmatch(r"\s*(\d{1,18})\s+(.+?)[\s,;|]*", line) for line in source.text.content.split("\n"))
    names = {int(line[1]): line[2] for line in lines if line}
    labels = tuple(names.get(number) for number in edges.labels)  # type: ignore[call-overload]
    if None in labels or len(set(labels)) < len(labels):
        source.warn("it does not give each node a name of its own, so the nodes keep their numbers")
        return edges
    source.check_labels(labels)
    return dataclasses.replace(edges, labels=labels)


def writes(target: Target, record: Record) -> bool:
    if _NAME.fullmatch(target.path.name) and not isinstance(record, Edges):
        raise target.error("this name is for one of the two files of a hypergraph")
    return bool(_NAME.fullmatch(target.path.name))


def write(target: Target, record: Edges) -> None:
    if record.isolated or (record.weights != 1).any():
        raise target.error("these files hold neither weights nor nodes that are in no edge; use .json or .npz")
    sizes, nodes, names = (Target(_sibling(target.path, part), target.inputs) for part in _PARTS)
    numbered = all(isinstance(label, int) and 0 < label < 2**53 for label in record.labels) and not names.path.exists()
    numbers = np.array(record.labels) if numbered else np.arange(1, len(record.labels) + 1)
    if not all(re.fullmatch(r"\S(?:[^\r\n]*[^\s,;|])?", str(label)) for label in record.labels):
        raise target.error("a label is blank, has a line break or ends in a separator; use .json or .npz")
    with contextlib.ExitStack() as drafts:  # none appears before all are written
        write_columns(drafts.enter_context(sizes.open()), [record.sizes])
        write_columns(drafts.enter_context(nodes.open()), [numbers[record.nodes]])
        if not numbered:
            lines = (f"{number} {label}\n" for number, label in enumerate(record.labels, 1))
            drafts.enter_context(names.open()).write("".join(lines).encode())
