"""Tensors, vectors, hypergraphs and grammars in files. See docs/files.md for the formats."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _formats
from ._source import Kind, MatrixOrder, Options, Source, column_list
from ._target import Target

__all__ = ["load", "save"]


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    kind: Kind | None = None,
    index_base: int | None = None,
    matrix_order: MatrixOrder | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    max_bytes: int | None = None,
    edge_column: int | None = None,
    weight: str | int | None = None,
    max_edge_size: int | None = None,
    columns: str | int | Sequence[str | int] | None = None,
) -> Any:
    """Read a tensor, vector, hypergraph or grammar. The content decides the format, and options settle the rest.

    Args:
        path: the file, which may be gzipped.
        variable: which variable of a `.mat` or `.npz` file, or sheet of an `.xlsx` file; by default A, or else
            the only tensor. "Problem.A" names a field of a struct.
        kind: what a table or a 2-D array holds: "vector", "matrix", "coordinates", "hypergraph" (an edge in each
            row), "incidence" (an edge and one of its nodes in each row, or a matrix of nodes by edges) or "grammar".
        index_base: 0 or 1; by default 1, unless some index is 0.
        matrix_order: whether a Tensor Toolbox `matrix` is listed by "rows" (pyttb) or "columns" (MATLAB).
        delimiter: the mark between cells: a comma, semicolon, tab, space or bar.
        decimal: the decimal mark, "." or ",".
        skip_rows: how many lines to skip at the top.
        encoding: that of a text file without a byte-order mark; by default UTF-8, or else Windows-1252.
        max_bytes: the most that the file may unpack to or declare, in place of the default limits.
        edge_column: the column that names the edges, counted from 1.
        weight: the name of the column or attribute that holds the edges' weights; or the column's number, counted
            from 1; or "last" or "none".
        max_edge_size: leave out the edges that have more nodes, and the nodes that are only in those.
        columns: the columns that hold the nodes or the indices, by number from 1 or by name: [2, 3], "2,3", "2-" or
            ["source", "target"]. Of a matrix or a vector, the columns to read.

    Returns:
        A NumPy array for dense data, 1-D for a row or a column; or a `SparseTensor`, `CPTensor`, `HypergraphTensor`
        or `Grammar`. Where the axes differ in length, sparse data gives a `scipy.sparse.coo_array` and factors give a
        dense array.

    Raises:
        ValueError: the file is damaged, ambiguous or too large. The message has its name, the line and the cause.

    What was skipped, merged or assumed is reported to the logger "jaxhom".

    Example:
        >>> import pathlib
        >>> import jaxhom
        >>> _ = pathlib.Path("A.csv").write_text("4,-1\\n-1,4\\n")
        >>> jaxhom.load("A.csv").tolist()
        [[4.0, -1.0], [-1.0, 4.0]]
    """
    options = Options(
        variable=variable,
        kind=kind,
        index_base=index_base,
        matrix_order=matrix_order,
        delimiter=delimiter,
        decimal=decimal,
        skip_rows=skip_rows,
        encoding=encoding,
        max_bytes=max_bytes,
        edge_column=edge_column,
        weight=None if weight is None else str(weight),
        max_edge_size=max_edge_size,
        columns=column_list(columns),
    )
    source = Source(path, options)
    record = _formats.read(source)
    if isinstance(record, np.ndarray):
        return np.require(record, requirements="W")
    from ._tensors import from_record

    return from_record(record, source)


def save(path: str | os.PathLike[str], tensor: Any, *, frostt: bool = False) -> None:
    """Write a tensor, or a dense or SciPy sparse array, by its extension. The file appears whole or not at all.

    Args:
        path: a name in `.npy`, `.npz`, `.mat`, `.tns`, `.csv`, `.tsv` or `.txt`, or for a hypergraph also `.json` or
            `.edges`. A further `.gz` compresses it. A `Grammar` is written as text, under any other name.
        tensor: what to write.
        frostt: write `.tns` in FROSTT's format instead of Tensor Toolbox's.

    Example:
        >>> import jaxhom
        >>> jaxhom.save("x.csv", [2.5, 1.0])
        >>> jaxhom.load("x.csv").tolist()
        [2.5, 1.0]
    """
    from ._tensors import is_grammar, to_record, write_grammar

    target = Target(path)
    if is_grammar(tensor):
        return write_grammar(target, tensor)
    _formats.write(target, to_record(tensor, Source(path, Options())), frostt=frostt)
