"""A tensor stored as a list of its entries."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._results import Status, first_status
from ..runtime import Count, Flag, Scalar, Vector, float_array, is_traced, on_device, unwrapped, whole_number
from ._base import Dense, Entries, Linearisation, Tensor, Traits, leaving_one_out
from ._coordinates import SHORT_ROW, gather, row_sums
from ._patterns import is_grid_like, is_wide_mesh

Indices = Int[Array, "nnz m"]
Values = Float[Array, " nnz"]


class SparseTensor(Tensor):
    """A tensor with `values[k]` at `indices[k]` and zeros elsewhere.

    Args:
        indices: shape (nnz, m), counted from 0, in any order. Repeats add up.
        values: shape (nnz,).
        n: the dimension.

    The attributes `indices` and `values` are sorted, with repeats added. Traced indices cannot be checked at once:
    one out of range makes its value NaN, and so the solve ends with `Status.NON_FINITE`.

    Example:
        >>> import jaxhom
        >>> A = jaxhom.SparseTensor([[0, 0, 0], [0, 1, 1], [1, 1, 1]], [2.0, -1, 1], n=2)  # 2x² - y², and y²
        >>> print(A([3.0, 2]))
        [14.  4.]
    """

    indices: Indices
    values: Values
    n: int = eqx.field(static=True)
    _long_rows: bool = eqx.field(static=True, repr=False)
    _grid_like: bool = eqx.field(static=True, repr=False)
    _wide_mesh: bool = eqx.field(static=True, repr=False)

    def __init__(self, indices: Any, values: Any, n: int) -> None:
        self.n = n = whole_number(n, "n")
        indices, values = unwrapped(indices), float_array(values, "values")
        indices = jnp.asarray(indices) if is_traced(indices) else np.asarray(indices)
        if indices.ndim != 2 or indices.shape[1] < 2 or values.shape != indices.shape[:1]:
            raise ValueError(
                f"indices must have shape (nnz, m) with m >= 2, and values (nnz,), not {indices.shape}, {values.shape}"
            )
        if indices.size and not jnp.issubdtype(indices.dtype, jnp.integer):
            raise TypeError(f"indices must be integers, not {indices.dtype}")

        if isinstance(indices, np.ndarray):
            _check_range(indices, n)
            indices, self.values = _merge(indices.astype(np.int32), values, n)
            rows, columns = np.repeat(indices[:, 0], indices.shape[1] - 1), indices[:, 1:].ravel()
            self._long_rows = bool(np.any(indices[SHORT_ROW:, 0] == indices[:-SHORT_ROW, 0]))
            has_pattern = n <= max(2**20, 100 * len(rows))  # else most rows are empty, and the search would cost O(n)
            self._grid_like = has_pattern and is_grid_like(rows, columns, n, indices.size)
            self._wide_mesh = has_pattern and is_wide_mesh(rows, columns, n, self._grid_like)
        else:
            indices, self.values = _merge_traced(indices, values, n)
            self._long_rows, self._grid_like, self._wide_mesh = len(values) > SHORT_ROW, False, False
        self.indices = on_device(indices, np.int32)

    @property
    def order(self) -> int:
        return self.indices.shape[-1]

    @property
    def traits(self) -> Traits:
        numbers = self.indices.size
        return Traits(
            product_cost=numbers,
            workspace=numbers,
            log_terms=math.log2(SHORT_ROW),
            grid_like=self._grid_like,
            wide_mesh=self._wide_mesh,
            sparse_jacobian=True,
            coordinates=True,
        )

    @property
    def long_rows(self) -> bool:
        return self._long_rows

    def stored(self) -> dict[str, Array]:
        return {"": self.values}

    def written_out(self) -> Dense:
        return jnp.zeros((self.n,) * self.order, self.values.dtype).at[tuple(self.indices.T)].add(self.values)

    def _slots(self, x: Vector) -> list[Values]:
        """What x puts into each slot of each entry."""
        return [gather(x, self.indices[:, slot]) for slot in range(1, self.order)]

    def _row_sums(self, terms: Values) -> Vector:
        return row_sums(terms, self.indices[:, 0], self.n, long=self._long_rows)

    def contract(self, x: Vector) -> Vector:
        return self._row_sums(functools.reduce(operator.mul, self._slots(x), self.values))

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        slots = self._slots(x)
        partials = leaving_one_out(slots, self.values)
        return Linearisation(x, self._row_sums(partials[-1] * slots[-1]), partials, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return self._row_sums(functools.reduce(operator.add, map(operator.mul, at.data, self._slots(v))))

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        return self.jacobian_entries(at).as_product(self.n)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        rows = self.indices[:, 0]
        return Entries.sum(*(Entries(rows, self.indices[:, k + 1], values) for k, values in enumerate(at.data)))

    def coordinates(self) -> tuple[Indices, Array]:
        return self.indices, self.values != 0

    def _on_diagonal(self) -> Array:
        return functools.reduce(operator.and_, [self.indices[:, k] == self.indices[:, 0] for k in range(1, self.order)])

    def diagonal(self) -> Vector:
        return row_sums(jnp.where(self._on_diagonal(), self.values, 0), self.indices[:, 0], self.n, long=False)

    def largest_entry(self) -> Scalar:
        return jnp.abs(self.values).max(initial=0)

    def sign_status(self) -> Count:
        positive = jnp.any((self.values > 0) & ~self._on_diagonal())
        return first_status((positive, Status.POSITIVE_OFF_DIAGONAL), otherwise=Status.SUCCESS)


def _check_range(indices: np.ndarray, n: int) -> None:
    outside = (indices < 0) | (indices >= n)
    if outside.any():
        entry, slot = np.unravel_index(np.argmax(outside), outside.shape)
        raise ValueError(
            f"indices[{entry}, {slot}] = {indices[entry, slot]} is out of range; "
            f"indices count from 0 and must be below n = {n}"
        )


def _merge(indices: np.ndarray, values: Values, n: int) -> tuple[np.ndarray, Values]:
    """Sort the entries and add up repeats."""
    m = indices.shape[1]
    fits_one_key = n**m < 2**63  # then sorting is several times faster
    order = (
        np.argsort(np.ravel_multi_index(tuple(indices.T), (n,) * m)) if fits_one_key else np.lexsort(indices.T[::-1])
    )
    indices = indices[order]
    first = np.ones(len(indices), bool)
    first[1:] = np.any(indices[1:] != indices[:-1], axis=1)
    place = np.empty(len(indices), np.int32)
    place[order] = np.cumsum(first) - 1
    count = int(first.sum())
    if is_traced(values):
        is_as_given = np.array_equal(place, np.arange(len(place)))
        return indices[first], values if is_as_given else jax.ops.segment_sum(values, place, count)
    with np.errstate(over="ignore"):  # on the host, nothing has to be compiled
        return indices[first], on_device(np.bincount(place, np.asarray(values), count), values.dtype)


def _merge_traced(indices: Indices, values: Values, n: int) -> tuple[Indices, Values]:
    """`_merge` with fixed shapes: the first of several repeats gets their sum, and the others get 0."""
    values = jnp.where(((indices >= 0) & (indices < n)).all(axis=1), values, jnp.nan)
    indices = jnp.clip(indices.astype(jnp.int32), 0, n - 1)
    order = jnp.lexsort(indices.T[::-1])
    indices = indices[order]
    first = (indices != jnp.roll(indices, 1, axis=0)).any(axis=1)
    place = jax.lax.cummax(jnp.where(first, jnp.arange(len(values)), 0))
    return indices, jax.ops.segment_sum(values[order], place, len(values))
