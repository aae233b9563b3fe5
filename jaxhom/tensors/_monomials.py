"""Tensors of several orders as one list of entries, so that the time to compile does not grow with their number.

A term is multiplied out in mantissas and exponents. So it is right whenever it fits the dtype, whatever its factors.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from ..runtime import (
    Flag,
    Matrix,
    Vector,
    exponent_of,
    is_traced,
    least_reliable,
    matmul,
    on_device,
    power_of_two_near,
    read_all,
    stored,
    times_power_of_two,
)
from ._base import Entries, Linearisation, Tensor, Traits
from ._coordinates import SHORT_ROW, gather, row_sums
from ._dense import DenseTensor
from ._sparse import SparseTensor

Indices = Array | np.ndarray  # NumPy's wherever they are known, so that arranging them compiles nothing

_SMALL_DENSE = 2**10  # entries, up to which a dense tensor is listed too
_FREE_PADDING = 2**14  # slots in all, which take far less time to compute than another term takes to compile
_FREE_IF_FEW = 2**16  # the same with few unknowns, where only the terms themselves read the padding
_MOST_PADDING = 2  # beyond that, a list has at most so many slots for each one that it uses
_FEW = 64  # unknowns, up to which the Jacobian is kept as a matrix
_SHARES_FOR_A_TERM = 2  # partial sums, at most
_BLOCK = 64  # mantissas, whose product fits float32


class _Split(NamedTuple):
    """Numbers as mantissa · 2^exponent."""

    mantissa: Float[Array, "..."]
    exponent: Int[Array, "..."]

    @staticmethod
    @jax.jit
    def of(x: Float[Array, "..."]) -> "_Split":
        power, inverse = power_of_two_near(jnp.where(x == 0, 1, jnp.abs(x)))
        return _Split(x * inverse, exponent_of(power))

    def gather(self, index: Int[Array, "..."]) -> "_Split":
        mantissa, exponent = stored(self)  # or XLA would split a number again for each slot that holds it
        return _Split(gather(mantissa, index), gather(exponent, index))

    def times(self, other: "_Split") -> Float[Array, "..."]:
        return times_power_of_two(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def product(self) -> "_Split":
        """Along the first axis."""
        mantissa, exponent = self.mantissa, self.exponent.sum(axis=0, dtype=self.exponent.dtype)
        if len(mantissa) > _BLOCK:
            blocks = jnp.pad(mantissa, ((0, -len(mantissa) % _BLOCK), (0, 0)), constant_values=1)
            total = _Split.of(blocks.reshape(_BLOCK, -1, len(exponent)).prod(axis=0)).product()
        else:
            total = _Split.of(mantissa.prod(axis=0))
        return _Split(total.mantissa, total.exponent + exponent)


class _Slopes(NamedTuple):
    """A partial derivative may be out of range where its product with x is not. So it is kept times a unit."""

    per_unit: Float[Array, "slots entries"] | Float[Array, "n n"]
    inverse_units: Vector


class Monomials(Tensor):
    """Entry e adds `values[e]` times the x of its slots to row `rows[e]`. A slot that holds n is padding."""

    rows: Int[Array, " entries"]
    columns: Int[Array, "slots entries"]
    values: Float[Array, " entries"]
    n: int = eqx.field(static=True)
    _linear: int = eqx.field(static=True)  # how many of the last entries have one slot
    _long_rows: bool = eqx.field(static=True)
    _traits: Traits = eqx.field(static=True)

    def __init__(self, terms: Sequence[Tensor]) -> None:
        """The terms come in the order of falling orders."""
        n, (indices, values) = terms[0].n, zip(*map(_listed, terms), strict=True)
        table = _side_by_side(indices, padding=n)
        self.rows, self.columns, self.n = on_device(table[0], np.int32), on_device(table[1:], np.int32), n
        if is_traced(values):
            self.values = stored(jnp.concatenate(values))  # or XLA would reduce each part by kernels of its own
        else:
            self.values = on_device(np.concatenate(list(map(read_all, values))), values[0].dtype)
        self._linear = sum(len(own) for own in indices if own.shape[1] == 2)
        self._long_rows = len(terms) > 2 or any(map(_has_long_rows, terms))
        self._traits = Traits.of_sum([term.traits for term in terms])._replace(
            product_cost=table.size,
            workspace=3 * table.size,
            dense_jacobian=False,
            sparse_jacobian=True,
            coordinates=True,
        )

    @property
    def order(self) -> int:
        return len(self.columns) + 1

    @property
    def traits(self) -> Traits:
        return self._traits

    def stored(self) -> dict[str, Array]:
        return {"": self.values}

    def _row_sums(self, terms: Float[Array, " entries"]) -> Vector:
        return row_sums(terms, self.rows, self.n, long=self._long_rows)

    def _slopes(self, terms: _Split, inverse: _Split) -> Array:
        """Each term times the `inverse` of each of its unknowns."""
        return _Split(terms.mantissa[None], terms.exponent[None]).times(inverse.gather(self.columns))

    @jax.jit  # a program has several of each, which are then traced once
    def contract(self, x: Vector) -> Vector:
        product = _Split.of(_with_padding(x, 1)).gather(self.columns).product()
        return self._row_sums(times_power_of_two(self.values * product.mantissa, product.exponent))

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        return self._linearise(x)

    @jax.jit
    def _linearise(self, x: Vector) -> Linearisation:
        # A zero is taken for a power of two that is far below the range, so that it can be divided out again.
        factors, of_zero = _with_padding(x, 1), -(2 ** (jnp.finfo(x.dtype).bits // 2 - 1))
        mantissa, exponent = _Split.of(jnp.where(factors == 0, 1, factors))
        exponent = jnp.where(factors == 0, of_zero, exponent)
        product = _Split(mantissa, exponent).gather(self.columns).product()
        terms = self.values * product.mantissa

        has_unit = factors >= least_reliable(x.dtype)
        units = jnp.where(has_unit, factors, 1)
        inverse = _Split(_with_padding(1 / mantissa[:-1], 0), jnp.where(has_unit, 0, -exponent))
        per_unit = self._slopes(_Split(terms, product.exponent), inverse)
        slopes = _Slopes(_finite(per_unit), power_of_two_near(units[:-1])[1])
        value = self._row_sums(times_power_of_two(terms, product.exponent))
        return Linearisation(x, value, slopes, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        per_unit, inverse_units = at.data
        return self._row_sums((per_unit * gather(_with_padding(inverse_units * v, 0), self.columns)).sum(axis=0))

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        return functools.partial(matmul, self._matrix(at))

    def _matrix(self, at: Linearisation) -> Matrix:
        return _finite(self.jacobian_entries(at).as_matrix(self.n))

    def jacobian_entries(self, at: Linearisation) -> Entries:
        (per_unit, inverse_units), columns = at.data, self._unknowns()
        values = per_unit * gather(inverse_units, columns)
        return Entries(jnp.tile(self.rows, len(columns)), columns.ravel(), values.ravel())

    def linear_entries(self) -> Entries:
        """Those of order 2."""
        first = len(self.rows) - self._linear
        return Entries(self.rows[first:], self.columns[0, first:], self.values[first:])

    def coordinates(self) -> tuple[Array, Array]:
        return jnp.vstack([self.rows, self._unknowns()]).T, self.values != 0

    def _unknowns(self) -> Int[Array, "slots entries"]:
        """The columns, with an entry's first one in place of its padding."""
        return jnp.where(self.columns == self.n, self.columns[:1], self.columns)


class _Sums(eqx.Module):
    """Adds up terms by their places. A scatter takes one after the other, so a long sum is shared among several."""

    targets: Int[Array, " terms"]
    shape: tuple[int, int] = eqx.field(static=True)

    def __init__(self, places: Indices, size: int, longest: int) -> None:
        shares = 1 + min(longest // SHORT_ROW, _SHARES_FOR_A_TERM * len(places) // size)
        self.targets = on_device(places + size * (np.arange(len(places), dtype=np.int32) % shares), np.int32)
        self.shape = shares, size

    def __call__(self, terms: Float[Array, " terms"]) -> Vector:
        return row_sums(terms, self.targets, math.prod(self.shape), long=False).reshape(self.shape).sum(axis=0)


class _InFewUnknowns(Monomials):
    """The slopes are added up into the Jacobian at once, so that a product with it is one kernel."""

    entry_of_slot: Int[Array, " used"]  # without the padding, which may be most of the table
    column_of_slot: Int[Array, " used"]
    by_row: _Sums
    by_place: _Sums  # in the matrix

    def __init__(self, terms: Sequence[Tensor]) -> None:
        super().__init__(terms)
        indices = [_listed(term)[0] for term in terms]
        table, n = _side_by_side(indices, padding=self.n), self.n
        entries, slots = np.nonzero(np.arange(1, self.order) < _orders(indices)[:, None])
        rows, columns = table[0][entries], table[1:][slots, entries]
        self.entry_of_slot, self.column_of_slot = on_device(entries, np.int32), on_device(columns, np.int32)
        longest = len(self.rows) if self._long_rows else 0
        self.by_row, self.by_place = _Sums(table[0], n, longest), _Sums(n * rows + columns, n**2, longest)

    def _row_sums(self, terms: Float[Array, " entries"]) -> Vector:
        return self.by_row(terms)

    def _slopes(self, terms: _Split, inverse: _Split) -> Matrix:
        slopes = terms.gather(self.entry_of_slot).times(inverse.gather(self.column_of_slot))
        return self.by_place(slopes).reshape(self.n, self.n)

    def _matrix(self, at: Linearisation) -> Matrix:
        return _finite(at.data.per_unit * at.data.inverse_units[None])

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return (at.data.per_unit * (at.data.inverse_units * v)[None]).sum(axis=1)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        rows, columns = jnp.indices((self.n, self.n), jnp.int32).reshape(2, -1)
        return Entries(rows, columns, self._matrix(at).ravel())


def _side_by_side(indices: Sequence[Indices], padding: int) -> Indices:
    """The indices of all entries as the columns of one table. To pad each list by itself would take a kernel each."""
    if len(indices) == 1:
        return indices[0].T
    xp, orders = jnp if is_traced(indices) else np, _orders(indices)
    starts, slots = orders.cumsum(dtype=np.int32) - orders, xp.arange(indices[0].shape[1], dtype=np.int32)[:, None]
    flat = xp.concatenate([*(own.ravel() for own in indices), np.array([padding], np.int32)])
    return flat[xp.where(slots < orders[None], starts[None] + slots, len(flat) - 1)]


def _orders(indices: Sequence[Indices]) -> np.ndarray:
    """Of each entry."""
    return np.repeat(np.array([own.shape[1] for own in indices], np.int32), list(map(len, indices)))


def _finite(slopes: Array) -> Array:
    """The slope in an unknown that is 0 may overflow where no term does. Its product with 0 must still be 0."""
    return jnp.minimum(slopes, jnp.finfo(slopes.dtype).max / 4)


def _with_padding(x: Vector, value: float) -> Vector:
    return lax.pad(x, np.asarray(value, x.dtype), [(0, 1, 0)])


def merged(terms: Sequence[Tensor]) -> list[Tensor]:
    """Fewer tensors with the same sum. Those that can list their entries are joined, as far as that pads little."""
    others, groups = [term for term in terms if not _can_be_listed(term)], list[list[Tensor]]()
    for term in sorted(filter(_can_be_listed, terms), key=lambda term: -term.order):
        if groups and _pads_little([*groups[-1], term]):
            groups[-1].append(term)
        else:
            groups.append([term])
    return others + [(_InFewUnknowns if group[0].n <= _FEW else Monomials)(group) for group in groups]


def _can_be_listed(term: Tensor) -> bool:
    return isinstance(term, SparseTensor) or (isinstance(term, DenseTensor) and term.array.size <= _SMALL_DENSE)


def _listed(term: Tensor) -> tuple[Indices, Array]:
    """The indices and the values."""
    if isinstance(term, SparseTensor):
        return term.indices if is_traced(term.indices) else read_all(term.indices), term.values
    indices = np.array(list(np.ndindex((term.n,) * term.order)), np.int32)
    return indices, term.stored()[""].ravel()


def _has_long_rows(term: Tensor) -> bool:
    return term.long_rows if isinstance(term, SparseTensor) else term.n ** (term.order - 1) > SHORT_ROW


def _pads_little(group: list[Tensor]) -> bool:
    """The first term has the highest order."""
    counts = [term.stored()[""].size for term in group]
    needed = sum(count * term.order for count, term in zip(counts, group, strict=True))
    free = _FREE_IF_FEW if group[0].n <= _FEW else _FREE_PADDING
    return sum(counts) * group[0].order <= max(free, _MOST_PADDING * needed)
