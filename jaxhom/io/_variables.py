"""Files with several named variables: choosing one, and making a record of an array or a group of fields."""

import contextlib
import functools
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ._columns import picked_columns
from ._incidences import are_marks
from ._indices import coordinates
from ._numbers import is_whole
from ._records import Edges, Factors, Record, is_vector, real
from ._source import MAX_ORDER, FileError, Source, quote, shape_text

# An array, a list of values (a cell array), a dict of values (a struct), a record, or None for anything else.
Value = Any
Variables = Mapping[str, Callable[[], Value]]  # a variable is unpacked only if it is needed
MOST_NESTED = 2  # levels of values: a ktensor is an object that holds a cell array that holds matrices

# Loose variables that together are one tensor, by two names that give each layout away.
_GROUPS = {
    ("subs", "vals"): ("size", "shape", "nnz"),
    ("indices", "values"): ("shape", "n"),
    ("weights", "factor_0"): tuple(f"factor_{k}" for k in range(1, MAX_ORDER)),
    ("nodes", "sizes"): ("labels", "weights"),
}


def choose(source: Source, variables: Variables) -> Record:
    """The variable that the caller named; else A, or b for a vector; else the only one of the right form."""
    return _choose(source, variables, source.options.variable or "", within="")


def _choose(source: Source, variables: Variables, wanted: str, within: str) -> Record:
    """A field of a struct is wanted as `Problem.A`. One of the usual name, as SuiteSparse has, is found unasked."""
    variables = _grouped(variables)
    listing = ", ".join(quote(within + name) for name in variables) or "none"
    absent = source.error(f"it has no variable {quote(within + wanted)}; its variables are {listing}")
    noun, usual = ("vector", "b") if source.wants("vector") else ("tensor", "A")
    outer, _, inner = (wanted, "", "") if wanted in variables else wanted.partition(".")
    name = outer or (usual if usual in variables else None)
    if name is not None and name not in variables:
        raise absent
    if name is None and len(variables) == 1:
        (name,) = variables
    if name is None:
        records = {}
        for candidate, value in variables.items():
            with contextlib.suppress(_NotNumbers):
                records[candidate] = to_record(source, value(), within + candidate)
        fitting = [key for key, record in records.items() if is_vector(record) == (noun == "vector")] or list(records)
        fitting = [key for key in fitting if getattr(records[key], "size", 0) != 1] or fitting  # rather not a scalar
        if len(fitting) != 1:
            advice = f"; choose with {source.option('variable', 'NAME')}" if fitting else ""
            amount = "more than one" if fitting else "no"
            raise source.error(f"{amount} variable can be the {noun}; its variables are {listing}{advice}")
        name, record = fitting[0], records[fitting[0]]
    elif isinstance(held := variables[name](), dict) and (inner or usual in held):
        return _choose(source, {key: functools.partial(held.get, key) for key in held}, inner, f"{within}{name}.")
    elif inner:
        raise absent
    else:
        record = to_record(source, held, within + name)
    if len(variables) > 1 and not wanted and (name != usual or source.role is None):
        source.note(f"read only the variable {quote(within + name)}, of {listing}")
    source.variable = within + name
    return record


def _grouped(variables: Variables) -> Variables:
    for required, optional in _GROUPS.items():
        if set(required) <= set(variables) and "A" not in variables:
            fields = {name: value for name, value in variables.items() if name in required + optional}
            others = {name: value for name, value in variables.items() if name not in fields}
            return {"A": lambda: {name: value() for name, value in fields.items()}, **others}  # noqa: B023
    return variables


class _NotNumbers(FileError):
    """A variable is text, or of some other type that is no tensor."""


def to_record(source: Source, value: Value, name: str | None = None) -> Record:
    what = f"the variable {quote(name)}" if name else "the array"
    if source.options.columns:
        if not isinstance(value, np.ndarray) or value.ndim != 2:
            raise _NotNumbers(*source.error(f"{what} has no columns to pick; that needs a 2-D array").args)
        value = value.take(picked_columns(source, [], value.shape[1]).columns, axis=1)  # type: ignore[union-attr]
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiubc" and value.size:
        return _edges(source, value) if _is_edge_array(source, value) else real(value, source, what)
    if isinstance(value, dict) and (record := _Fields(source, value, what).record()) is not None:
        return record
    if isinstance(value, Record) and not isinstance(value, np.ndarray):
        return value
    state = "not an array of numbers or a tensor"
    if isinstance(value, np.ndarray) and not value.size:
        state = "made of pickled Python objects, which are never loaded" if value.dtype.hasobject else "empty"
    if isinstance(value, dict) and value:
        state += (
            f"; pick one of its fields {', '.join(map(quote, value))} with {source.option('variable', f'{name}.FIELD')}"
        )
    raise _NotNumbers(*source.error(f"{what} is {state}").args)


def _is_edge_array(source: Source, array: np.ndarray) -> bool:
    """Whether each row lists the nodes of an edge. An integer array that is not square can be nothing else of use."""
    if source.options.kind == "incidence" and array.ndim == 2 and not source.options.edge_column:
        return array.shape[1] == 2 and not are_marks(array)  # anything but a list of pairs is an incidence matrix
    if source.options.kind or source.options.asks_for_edges:
        return source.options.asks_for_edges
    if array.ndim != 2 or array.shape[1] < 2 or source.role == "vector" or array.dtype.kind not in "iuf":
        return False
    rows, width = array.shape
    if source.options.columns and is_whole(array).all():
        return True
    if source.role is None and (array.dtype.kind == "f" or rows <= width):
        return False
    if (source.role == "tensor" and rows == width) or not is_whole(array).all():
        return False
    distinct = np.mean(np.diff(np.sort(array[:1000], axis=1), axis=1).all(axis=1)) > 0.5
    if distinct and rows == width:
        advice = source.option("kind", "matrix", "hypergraph")
        raise source.error(f"this square array may be a matrix or a list of edges; use {advice}")
    return bool(distinct)


def _edges(source: Source, array: np.ndarray) -> Edges:
    if array.ndim != 2 or array.dtype.kind not in "iuf" or not is_whole(array).all():
        raise source.error("an array of edges must have one row for each edge, of whole numbers >= 0")
    options = source.options
    if options.weight not in (None, "none") or (options.edge_column and options.kind == "hypergraph"):
        raise source.error("an array of edges holds only nodes; to name its columns, save it as CSV")
    if options.kind != "incidence" and options.edge_column is None:
        return Edges.of_numbers(array.ravel(), np.full(len(array), array.shape[1]))
    if array.shape[1] != 2 or (options.edge_column or 1) > 2:
        raise source.error("an array of incidences must have two columns, one of edges and one of nodes")
    edges, nodes = array.T[::-1] if options.edge_column == 2 else array.T
    return Edges.of_numbers(nodes[np.argsort(edges, kind="stable")], np.unique(edges, return_counts=True)[1])


class _Fields:
    """A Tensor Toolbox object, or a group of arrays that stands for one tensor."""

    def __init__(self, source: Source, fields: dict[str, Value], what: str) -> None:
        self.source, self.fields, self.what = source, fields, what

    def record(self) -> Record | None:
        names = set(self.fields)
        if {"subs", "vals"} <= names:
            return self._sparse("subs", "vals", base=None)
        if {"indices", "values"} <= names:
            return self._sparse("indices", "values", base=self.source.options.index_base or 0)
        if {"data", "size"} <= names:
            data, shape = self._reals("data"), self._shape() or ()
            self._require([k for k in data.shape if k != 1] == [k for k in shape if k != 1], "data and size disagree")
            return data.reshape(shape)  # MATLAB drops trailing axes of length 1
        if {"lambda", "u"} <= names and isinstance(self.fields["u"], list):
            self.fields.update({f"factor_{k}": factor for k, factor in enumerate(self.fields["u"])})
            return self._factors("lambda")
        if {"weights", "factor_0"} <= names:
            return self._factors("weights")
        if {"nodes", "sizes", "labels", "weights"} <= names:
            return self._hypergraph()
        return None

    def _require(self, condition: object, cause: str) -> None:
        if not condition:
            raise self.source.error(f"{self.what} is damaged: {cause}")

    def _array(self, name: str) -> np.ndarray:
        array = self.fields.get(name)
        self._require(isinstance(array, np.ndarray), f"{name} is not an array")
        return np.asarray(array)

    def _reals(self, name: str) -> np.ndarray:
        return real(self._array(name), self.source, f"{name} of {self.what}")

    def _whole(self, name: str) -> np.ndarray:
        numbers = self._reals(name).ravel()
        self._require(is_whole(numbers).all(), f"{name} must hold whole numbers >= 0")
        return numbers.astype(np.int64)

    def _shape(self) -> tuple[int, ...] | None:
        name = next((name for name in ("size", "shape", "n") if name in self.fields), None)
        if name is None:
            return None
        shape = tuple(self._whole(name).tolist())
        self._require(0 < len(shape) <= MAX_ORDER and min(shape) > 0, f"{name} is {quote(shape_text(shape))}")
        return shape

    def _sparse(self, index_name: str, value_name: str, base: int | None) -> Record:
        indices, values, shape = self._reals(index_name), self._reals(value_name).ravel(), self._shape()
        if not indices.size and shape and indices.shape[1:] in ((), (0,)):
            indices = indices.reshape(0, len(shape))
        self._require(indices.ndim == 2 and len(indices) == len(values), f"{index_name} needs a row for each value")
        if shape and "n" in self.fields and len(shape) == 1:
            shape *= indices.shape[1]
        self._require(len(values) if shape is None else len(shape) == indices.shape[1], "its size does not fit")
        return coordinates(self.source, indices, values, shape, base=base)

    def _factors(self, weight_name: str) -> Record:
        weights = self._reals(weight_name).ravel()
        factors = tuple(self._reals(f"factor_{k}") for k in range(sum(n.startswith("factor_") for n in self.fields)))
        fit = all(factor.size and factor.shape[1:] == weights.shape for factor in factors)
        self._require(factors and fit, "each factor needs a column for each weight")
        return Factors(factors, weights)

    def _hypergraph(self) -> Record:
        nodes, sizes, weights = self._whole("nodes"), self._whole("sizes"), self._reals("weights")
        labels = json.loads(str(self._array("labels")))
        plain = isinstance(labels, list) and all(isinstance(label, str | int) for label in labels)
        self._require(plain and nodes.max(initial=0) < len(set(labels)) == len(labels), "each node needs a label")
        self._require(sizes.sum() == len(nodes) and weights.shape == sizes.shape, "nodes, sizes and weights disagree")
        return Edges(nodes, sizes, tuple(labels), weights)


def compressed_columns(source: Source, shape: tuple[int, ...], rows: Value, starts: Value, values: Value) -> Record:
    """A sparse matrix stored column by column, as MATLAB and SciPy do."""
    lengths = np.diff(starts.astype(np.int64))
    entries = int(lengths.sum())
    if len(shape) != 2 or len(lengths) != shape[1] or min(shape) < 1 or starts[0] != 0 or lengths.min() < 0:
        raise source.error("a sparse matrix is damaged: its columns do not fit its shape")
    if entries > min(len(rows), len(values)):
        raise source.error("a sparse matrix is damaged: some of its entries are missing")
    indices = np.column_stack([rows[:entries], np.repeat(np.arange(shape[1]), lengths)])
    return coordinates(source, indices, real(values[:entries], source, "a sparse matrix"), shape, base=0)
