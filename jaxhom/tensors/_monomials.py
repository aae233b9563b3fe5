"""Tensors of several orders as one list of entries, so that the time to compile does not grow with their number."""

from collections.abc import Callable, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..runtime import Flag, Vector
from ._base import Entries, Linearisation, Tensor, Traits
from ._coordinates import gather, in_order, row_sums
from ._dense import DenseTensor
from ._sparse import SparseTensor

PerSlot = Float[Array, "slots entries"]

_SMALL_DENSE = 2**10  # entries, up to which a dense tensor is listed too
_FREE_PADDING = 2**14  # slots in all, which take far less time to compute than another term takes to compile
_MOST_PADDING = 2  # beyond that, a list has at most so many slots for each one that it uses


class Monomials(Tensor):
    """Entry e adds `values[e]` times the x of its used slots to row `rows[e]`. The other slots are padding."""

    rows: Int[Array, " entries"]
    columns: Int[Array, "slots entries"]  # the padding repeats the last used index
    used: Bool[Array, "slots entries"]
    values: Float[Array, " entries"]
    n: int = eqx.field(static=True)
    _traits: Traits = eqx.field(static=True)

    def __init__(self, terms: Sequence[Tensor]) -> None:
        order, listed = max(term.order for term in terms), list(map(_listed, terms))
        slots = [in_order(indices, order) for indices, _ in listed]
        indices = jnp.concatenate(slots).T
        orders = np.repeat([term.order for term in terms], list(map(len, slots)))
        self.rows, self.columns = indices[0], indices[1:]
        self.used = jnp.arange(1, order, dtype=np.int16)[:, None] < orders.astype(np.int16)[None, :]
        self.values, self.n = jnp.concatenate([values for _, values in listed]), terms[0].n
        self._traits = Traits.of_sum([term.traits for term in terms])._replace(
            product_cost=indices.size,
            workspace=3 * indices.size,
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

    def _factors(self, x: Vector) -> PerSlot:
        return jnp.where(self.used, gather(x, self.columns), 1)

    def _row_sums(self, terms: Float[Array, " entries"]) -> Vector:
        return row_sums(terms, self.rows, self.n, long=True)

    def contract(self, x: Vector) -> Vector:
        factors = self._factors(x)  # the product of all may leave the range, but that of all but one is about 1 / value
        return self._row_sums(self.values * factors[1:].prod(axis=0) * factors[0])

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        factors = self._factors(x)
        before = jnp.pad(lax.cumprod(factors[:-1]), ((1, 0), (0, 0)), constant_values=1)
        after = jnp.pad(lax.cumprod(factors[1:], reverse=True), ((0, 1), (0, 0)), constant_values=1)
        partials = jnp.where(self.used, self.values[None, :] * (before * after), 0)
        return Linearisation(x, self._row_sums(partials[0] * factors[0]), partials, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return self._row_sums((at.data * gather(v, self.columns)).sum(axis=0))

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        return self.jacobian_entries(at).as_product(self.n)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        return Entries(jnp.tile(self.rows, len(self.columns)), self.columns.ravel(), at.data.ravel())

    def coordinates(self) -> tuple[Array, Array]:
        return jnp.vstack([self.rows, self.columns]).T, self.values != 0


def merged(terms: Sequence[Tensor]) -> list[Tensor]:
    """Fewer tensors with the same sum. Those that can list their entries are joined, as far as that pads little."""
    others, groups = [term for term in terms if not _can_be_listed(term)], list[list[Tensor]]()
    for term in sorted(filter(_can_be_listed, terms), key=lambda term: -term.order):
        if groups and _pads_little([*groups[-1], term]):
            groups[-1].append(term)
        else:
            groups.append([term])
    return others + [group[0] if len(group) == 1 else Monomials(group) for group in groups]


def _can_be_listed(term: Tensor) -> bool:
    return isinstance(term, SparseTensor) or (isinstance(term, DenseTensor) and term.array.size <= _SMALL_DENSE)


def _listed(term: Tensor) -> tuple[Array | np.ndarray, Array]:
    """The indices and the values."""
    if isinstance(term, SparseTensor):
        return term.indices, term.values
    indices = np.array(list(np.ndindex((term.n,) * term.order)), np.int32)
    return indices, term.stored()[""].ravel()


def _pads_little(group: list[Tensor]) -> bool:
    """The first term has the highest order."""
    counts = [term.stored()[""].size for term in group]
    needed = sum(count * term.order for count, term in zip(counts, group, strict=True))
    return sum(counts) * group[0].order <= max(_FREE_PADDING, _MOST_PADDING * needed)
