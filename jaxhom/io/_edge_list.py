"""Hypergraphs as text, with the nodes of one edge on each line."""

import collections
import contextlib
import csv
import itertools
import re
import unicodedata
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from ._cells import cell, without_apostrophe
from ._records import Edges, Record
from ._sheet import SAMPLE, SPREADSHEETS, meant_as_number, rows_of, split_separator_line, without_comments
from ._source import CHUNK, Source, count, quote
from ._table import has_header
from ._target import Target

SUFFIXES = (".edges", ".edgelist", ".csv", ".tsv", ".txt")
_MARK = "# one edge on each line\n"  # what we write first, so that reading it back needs no guess
_WHOLE = re.compile(r"(?:0|[1-9]\d{0,17})(?:\.0*)?", re.ASCII)
_COLUMN = re.compile(
    r"from|to|(?:(?:hyper)?edge|node|vertex|member|author|person|source|target|src|dst|weight)s?"
    r"(?:[ _]?(?:id|\d+)|[ _][a-z])?",
    re.IGNORECASE,
)


class _Line(NamedTuple):
    number: int
    fields: list[str]


def claims(source: Source) -> bool:
    """Tell an edge list from a table of numbers."""
    if source.options.kind:
        return source.options.kind == "hypergraph"
    if source.suffix in (".edges", ".edgelist") or source.text.content.startswith(_MARK):
        return True
    if source.options.decimal or source.role in ("tensor", "vector") or source.suffix == ".tns":
        return False
    text = without_comments(split_separator_line(source.text.content[:CHUNK])[1])
    rows = [re.findall(r'[^\s,;|"]+', row.text) for row in itertools.islice(rows_of(text), SAMPLE)]
    if any(len(row) > 1 and _is_header(row) for row in rows[:5]):
        return True
    if has_header(source):
        return False
    numeric = [2 * sum(map(meant_as_number, row)) > len(row) for row in rows]
    start = numeric.index(True) if any(numeric) else 0
    if not rows or 2 * sum(numeric) <= len(rows) - start:
        return bool(rows) or source.role == "hypergraph"
    return _are_edges(source, rows[start:], text, one_name=start > 0 and len(rows[start - 1]) == 1)


def _is_header(fields: list[str]) -> bool:
    known = sum(bool(_COLUMN.fullmatch(field)) for field in fields)
    return known == len(fields) or 2 * known >= max(len(fields), 4)


def _are_edges(source: Source, rows: list[list[str]], text: str, one_name: bool) -> bool:
    """Whether rows of numbers list nodes, rather than entries or values. `one_name` is about the header above."""
    widths = collections.Counter(map(len, rows))
    regular = widths.most_common(1)[0][1] > 0.7 * len(rows)
    whole = all(_WHOLE.fullmatch(field) or not meant_as_number(field) for row in rows for field in row)
    on_diagonal = any(len(row) > 2 and len(set(row[:-1])) == 1 for row in rows)
    repeats = regular and (on_diagonal or sum(len(set(row[:-1])) < len(row) - 1 for row in rows) > 0.2 * len(rows))
    advice = source.option("kind", "hypergraph", "coordinates", "matrix", "vector")
    guess = f"read these whole numbers as the nodes of edges; to be sure, use {advice}"
    if source.role == "hypergraph":
        fractions = any(re.search(r"\d(?:\.\d*[1-9]|[eE]-)", row[-1]) for row in rows)
        if regular and (fractions or all("." in row[-1] and "." not in row[0] for row in rows)):
            raise source.error(f"the last column may hold nodes or values; add a header, or use {advice}")
        if repeats:
            source.warn(guess)
        return True
    if not whole or repeats or len(rows) == 1 or max(widths) == 1 or (";" in text and "," in text):
        return False
    if max(widths) == 2:
        if "," in text and (1 in widths or one_name or any(len(row[-1]) > 9 for row in rows)):
            return False  # a column with decimal commas
        raise source.error(f"pairs of whole numbers may be edges, or the values of a vector; use {advice}")
    if len(widths) == 1:
        source.warn(guess)
    return True


def read(source: Source) -> Record:
    declared, text = split_separator_line(source.text.content)
    lines = list(_significant(source, unicodedata.normalize("NFC", text)))
    delimiter = source.options.delimiter or declared or _find_delimiter(source, lines)
    rows = [_Line(number, fields) for number, line in lines if (fields := _split(source, number, line, delimiter))]
    names = [] if text.startswith(_MARK) or source.options.skip_rows is not None else _take_headings(source, rows)

    weights = np.array([_weight(source, row, names) for row in rows]) if "weight" in names else None
    if len(names) == 2 and sum("edge" in name for name in names) == 1 and weights is None:
        edges = _group_incidences(source, rows, edge_column=int("edge" in names[1]))
    else:
        others = {k: name for k, name in enumerate(names) if "edge" in name or not _COLUMN.fullmatch(name)}
        others = others if len(others) < len(names) else {}
        if others:
            source.warn(f"left out the columns that name no nodes: {', '.join(map(quote, others.values()))}")
        skipped = {*others, *(k for k, name in enumerate(names) if name == "weight")}
        edges = [[field for k, field in enumerate(row.fields) if field and k not in skipped] for row in rows]

    labels = set(itertools.chain.from_iterable(edges))
    if all(map(_WHOLE.fullmatch, labels)):
        numbers = {label: int(label.partition(".")[0]) for label in labels}
        nodes = np.fromiter((numbers[label] for edge in edges for label in edge), np.int64)
        return Edges.of_numbers(nodes, np.fromiter(map(len, edges), np.int64), weights)
    words = {label for label in labels if not _WHOLE.fullmatch(label)}
    if 5 * len(words) <= len(labels):
        number, word = next((row.number, field) for row in rows for field in row.fields if field in words)
        source.warn(f"most nodes are numbers, but {quote(word)} is not; took it for a node too", number)
    record = Edges.of_labels(edges, weights)
    source.check_labels(record.labels)
    return record


def _significant(source: Source, text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines, without comments. Unlike among numbers, a # may be part of a label, as in C#."""
    doubtful = []
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip(" ")
        if re.match(r'[#%]|//|```\w*$|"# [^"]*"[,;\t]*$', line):
            doubtful += [number] if re.match(r"[#%]\w", line) else []
        elif line.strip(" \t,;|"):
            yield number, line if '"' in line else re.sub(r"[ \t]#(?: .*|$)", "", line)
    if doubtful:
        skipped = f"took {count(len(doubtful), 'line')} like this for comments"
        source.warn(f"{skipped}; put a label that starts with # or % in double quotes", doubtful[0])


def _find_delimiter(source: Source, lines: list[tuple[int, str]]) -> str | None:
    """The mark between nodes, or None where they are numbers, so that any mark will do."""
    bare = [re.sub(r'"[^"]*"', "x", line).rstrip(" \t,;|") for _, line in lines]
    if not any(re.search(r"[^\d\s,;|.]", line) for line in bare):
        return None
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;,|"}
    mark = max(counts, key=counts.__getitem__)
    spaced = [number for (number, _), line in zip(lines, bare, strict=True) if mark not in line and " " in line]
    if not counts[mark]:
        return " "
    chosen = mark if source.suffix in SPREADSHEETS or counts[mark] >= len(spaced) else " "
    if spaced and source.suffix not in SPREADSHEETS:
        doubt = f"some lines have only spaces between words and others have {mark!r}; split at {chosen!r}"
        source.warn(f"{doubt}; to be sure, use {source.option('delimiter', 'MARK')}", spaced[0])
    return chosen


def _split(source: Source, number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return re.findall(r"[^\s,;|]+", line)
    if '"' in line:
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=delimiter != " "))
        except csv.Error as error:
            raise source.error(f"the quotes are damaged ({error})", number) from None
    else:
        fields = line.rstrip(",;").split() if delimiter == " " else line.split(delimiter)
    fields = [field.strip().replace("\xa0", " ") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return list(map(without_apostrophe, fields)) if source.suffix in SPREADSHEETS else fields


def _take_headings(source: Source, rows: list[_Line]) -> list[str]:
    """Remove a header and the titles above it, or words above rows of numbers. Return the header's names."""
    top = rows[:5]
    headers = [k for k, row in enumerate(top) if _is_header(row.fields)]
    worded = len(list(itertools.takewhile(lambda row: not any(map(_WHOLE.fullmatch, row.fields)), top)))
    if headers and not any(_COLUMN.fullmatch(field) for row in rows[headers[0] + 1 :] for field in row.fields):
        length = headers[0] + 1
    elif 0 < worded < len(rows) and all(meant_as_number(f) or not f for row in rows[worded:] for f in row.fields):
        length = worded
    else:
        return []
    headings, rows[:length] = rows[:length], []
    for number, fields in headings:
        source.note(
            f"took {quote(' '.join(fields))} for a heading; if it is an edge, use {source.option('skip_rows', 0)}",
            number,
        )
    return [name.lower().replace("weights", "weight") for name in headings[-1].fields] if headers else []


def _weight(source: Source, row: _Line, names: list[str]) -> float:
    with contextlib.suppress(IndexError, ValueError):
        weight = float(row.fields[names.index("weight")].replace(",", "."))
        if len(row.fields) <= len(names) and np.isfinite(weight):
            return weight
    raise source.error("the row has no number in the column of weights, or more cells than the header", row.number)


def _group_incidences(source: Source, rows: list[_Line], edge_column: int) -> list[list[str]]:
    """The edges of a table in which each row puts one node into one edge."""
    members: dict[Hashable, list[str]] = collections.defaultdict(list)
    for number, fields in rows:
        if len(fields) != 2 or not all(fields):
            raise source.error("the header promises one edge and one node in each row", number)
        members[fields[edge_column]].append(fields[1 - edge_column])
    return list(members.values())


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and isinstance(record, Edges)


def write(target: Target, record: Edges) -> None:
    if record.isolated or (record.weights != 1).any():
        raise target.error("an edge list holds neither weights nor nodes that are in no edge; use .json or .npz")
    texts = [unicodedata.normalize("NFC", str(label)) for label in record.labels]
    if len(set(texts)) < len(texts) or not all(text and text == text.strip() and text.isprintable() for text in texts):
        raise target.error("some labels would not read back from an edge list as they are; use .json or .npz")
    cells = [cell(label, target.suffix in SPREADSHEETS) for label in record.labels]
    delimiter = SPREADSHEETS.get(target.suffix, " ")
    lines = (delimiter.join(cells[node] for node in edge) + "\n" for edge in record.members())
    target.write_text(_MARK + "".join(lines))
