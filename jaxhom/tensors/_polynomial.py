"""The left side of x - Σ B_k x^(k-1) = b, and its derivative as a matrix."""

import functools
import operator
from collections.abc import Callable, Iterable
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._results import Status, first_status
from ..runtime import Count, Flag, Vector, matmul, when
from ._base import Entries, Linearisation, Tensor, Traits, least_stored
from ._coordinates import gather, in_order, row_sums
from ._dense import DenseTensor
from ._monomials import Monomials
from ._series import PowerSeries


class Polynomial(Tensor):
    """x ↦ x - Σ B_k x^(k-1), for nonnegative B_k. It is not homogeneous, and its `order` is that of its first part, x.

    So in the formulas for A x^p = b it has p = 1 and the diagonal 1.
    """

    terms: tuple[Tensor, ...]
    n: int = eqx.field(static=True)
    precision: np.dtype = eqx.field(static=True)  # the dtype, which functions do not store
    order: ClassVar[int] = 2

    @property
    def degree(self) -> int:
        return max((term.order - 1 for term in self.terms), default=1)

    @property
    def traits(self) -> Traits:
        identity = Traits(self.n, self.n, log_terms=0, grid_like=True, sparse_jacobian=True, coordinates=True)
        traits = Traits.of_sum([identity, *(term.traits for term in self.terms)])
        # Each further factor of a term is one more rounding, which counts as four times the number of terms does.
        return traits._replace(log_terms=traits.log_terms + 2 * (self.degree - 1), homogeneous=False)

    def stored(self) -> dict[str, Array]:
        return {f"[{k}]{name}": array for k, term in enumerate(self.terms) for name, array in term.stored().items()}

    def astype(self, dtype: np.dtype) -> Self:
        return type(self)(tuple(term.astype(dtype) for term in self.terms), self.n, dtype)

    def partition(self, kind: type[Tensor]) -> tuple[Self, Self]:
        """With only the terms of this kind, and with only the others."""
        first, second = (tuple(term for term in self.terms if isinstance(term, kind) == own) for own in (True, False))
        return type(self)(first, self.n, self.precision), type(self)(second, self.n, self.precision)

    @property
    def has_series(self) -> bool:
        return any(isinstance(term, PowerSeries) for term in self.terms)

    def linear_part(self, rounded: Callable[[Array], Array]) -> Callable[[Vector], Vector]:
        """The product with the stored entries of order 2, each of them `rounded`."""
        matrices = [rounded(term.array) for term in self.terms if isinstance(term, DenseTensor) and term.order == 2]
        lists = [term.linear_entries() for term in self.terms if isinstance(term, Monomials)]

        def product(v: Vector) -> Vector:
            listed = (row_sums(rounded(values) * gather(v, j), i, self.n, long=False) for i, j, values in lists)
            return _total([*listed, *(matmul(matrix, v) for matrix in matrices)], v)

        return product

    @property
    def _unguarded(self) -> Self:
        """The terms that multiply their factors as they come. A series is the caller's concern."""
        return self.partition(Monomials)[1].partition(PowerSeries)[1]

    @property
    def may_lose_terms(self) -> bool:
        return bool(self._unguarded.terms)

    def lost_to_underflow(self, x: Vector) -> Vector:
        """How much of each row may be missing, since a part of some product was too small for the dtype.

        That part is some x times an entry, and the other x are large; or it is a product of x alone, and the rest is
        large. The entries of a dense tensor are multiplied in before the last x.
        """
        A, tiny = self._unguarded, jnp.finfo(x.dtype).tiny
        are_dense = all(isinstance(term, DenseTensor) for term in A.terms)
        small_product = jnp.where(x > 0, x, 1).min() ** (A.degree - are_dense) < tiny
        at_large = when(small_product, lambda _: A.sum_of_terms(jnp.where(x > 0, jnp.maximum(x, 1), 0)), 0 * x)
        return tiny * (jnp.maximum(x.max(), 1) ** (A.degree - 1) + at_large)

    def sum_of_terms(self, x: Vector) -> Vector:
        return _total((term.contract(x) for term in self.terms), x)

    def contract(self, x: Vector) -> Vector:
        return x - self.sum_of_terms(x)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        parts = [term.linearise(x) for term in self.terms]
        return Linearisation(x, x - _total((part.value for part in parts), x), parts, jnp.zeros((), x.dtype))

    def jvp_of_terms(self, at: Linearisation, v: Vector) -> Vector:
        return _total((term.jvp(part, v) for term, part in zip(self.terms, at.data, strict=True)), v)

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return v - self.jvp_of_terms(at, v)

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        products = [term.jvp_for_matrix(part) for term, part in zip(self.terms, at.data, strict=True)]
        return lambda v: v - _total((product(v) for product in products), v)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        parts = (term.jacobian_entries(part).times(-1) for term, part in zip(self.terms, at.data, strict=True))
        rows, columns, values = Entries.sum(Entries.diagonal(jnp.ones_like(at.x)), *parts)
        return Entries(rows, columns, jnp.where(jnp.isfinite(values), values, 0))  # rows that are given up may overflow

    def coordinates(self) -> tuple[Array, Array]:
        indices, present = [jnp.zeros((0, self.degree + 1), jnp.int32)], [jnp.zeros(0, bool)]
        for own, nonzero in (term.coordinates() for term in self.terms):
            indices.append(in_order(own, self.degree + 1))
            present.append(nonzero)
        return jnp.concatenate(indices), jnp.concatenate(present)

    def diagonal(self) -> Vector:
        return jnp.ones(self.n, self.precision)

    def sign_status(self) -> Count:
        negative = [(least_stored(term) < 0, Status.NEGATIVE_ENTRY) for term in self.terms]
        return first_status(*negative, otherwise=Status.SUCCESS)


def _total(values: Iterable[Vector], like: Vector) -> Vector:
    return functools.reduce(operator.add, values, jnp.zeros_like(like))


class Slope(Tensor):
    """The Jacobian of `A` at `point`, as a tensor of order 2."""

    A: Polynomial
    point: Vector
    order: ClassVar[int] = 2

    @property
    def n(self) -> int:
        return self.A.n

    @property
    def traits(self) -> Traits:
        return self.A.traits._replace(homogeneous=True)

    def stored(self) -> dict[str, Array]:
        return self.A.stored()

    def contract(self, x: Vector) -> Vector:
        return jax.jvp(self.A.contract, (self.point,), (x,))[1]

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        at = self.A.linearise(self.point)
        return at._replace(x=x, value=self.A.jvp(at, x))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return self.A.jvp(at, v)

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        return self.A.jvp_for_matrix(at)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        return self.A.jacobian_entries(at)

    def diagonal(self) -> Vector:
        return jnp.ones_like(self.point)
