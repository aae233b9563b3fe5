"""The second half of the choice: whether a whole table of numbers is a vector, a matrix or a list of entries."""

from typing import Literal

import numpy as np

from .._numbers import is_whole
from .._source import Source, shape_text


def kind_of_numbers(source: Source, table: np.ndarray, listed: bool) -> Literal["vector", "matrix", "coordinates"]:
    """What a whole table of numbers stands for. `listed` says that its name or its header promises entries."""
    rows, width = table.shape
    if source.options.kind in ("matrix", "coordinates"):
        return "matrix" if source.options.kind == "matrix" else "coordinates"
    one_entry = is_whole(table[0, :-1]).all() and (listed or source.role == "tensor")
    if width == 1 or (rows == 1 and (source.wants("vector") or not one_entry) and not (listed and width == 2)):
        return "vector"
    if listed or source.wants("vector"):
        return "coordinates"
    if rows == width:
        return "matrix" if _is_matrix(source, table) else "coordinates"
    _check_not_unfolded(source, table)
    if source.role == "hypergraph" and not is_whole(table[:, :-1]).all():
        advice = source.option("kind", "hypergraph")
        raise source.error(f"it is neither a square matrix nor a list of entries; if its rows are edges, use {advice}")
    return "coordinates"


def _is_z_unfolding(table: np.ndarray) -> bool:
    """Whether the rows are those of a tensor with a positive diagonal, and no positive entry off it."""
    rows, width = table.shape
    diagonal = np.arange(width)[None, :] == np.linspace(0, width - 1, rows).round()[:, None]
    return bool((table[diagonal] > 0).all() and (table[~diagonal] <= 0).all())


def _is_matrix(source: Source, table: np.ndarray) -> bool:
    """Whether a square table is a matrix rather than a list of entries."""
    not_indices = int(np.sum(~is_whole(table[:, :-1])))
    is_symmetric = np.array_equal(table, table.T)
    if not_indices:
        return _is_z_unfolding(table) or is_symmetric or not_indices > 1  # one alone is more likely a damaged index
    advice = source.option("kind", "matrix", "coordinates")
    is_adjacency = not np.diag(table).any() and (table >= 0).all() and (is_symmetric or table.max() == 1)
    if is_adjacency and len(table) > 2:
        return True
    if _is_z_unfolding(table) or is_symmetric:
        raise source.error(f"this square table may be a matrix or a list of entries; use {advice}")
    source.warn(f"read this square table as a list of entries, not as a matrix; to be sure, use {advice}")
    return False


def _check_not_unfolded(source: Source, table: np.ndarray) -> None:
    """MATLAB writes an array of shape n × n × n as n rows of n² numbers, which could pass for n entries."""
    rows, width = table.shape
    order = next((m for m in range(3, width.bit_length() + 1) if rows ** (m - 1) == width), None)
    indices = table[:, :-1]
    has_diagonal_entry = (np.ptp(indices, axis=1) == 0).any() and width == 4 and not _is_z_unfolding(table)
    if order is None or (is_whole(indices).all() and (indices.all() or has_diagonal_entry)):
        return
    doubt = f"it may be a tensor of shape {shape_text([rows] * order)}, unfolded into {rows} rows of {width}"
    advice = f"if so, save it as .mat or .npy; if each row is one entry, use {source.option('kind', 'coordinates')}"
    raise source.error(f"{doubt}; {advice}")
