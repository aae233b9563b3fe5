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
from ..runtime import Count, Flag, Vector
from ._base import Entries, Linearisation, Tensor, Traits, least_stored
from ._coordinates import in_order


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

    def sum_of_terms(self, x: Vector) -> Vector:
        return _total((term.contract(x) for term in self.terms), x)

    def contract(self, x: Vector) -> Vector:
        return x - self.sum_of_terms(x)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        parts = [term.linearise(x) for term in self.terms]
        return Linearisation(x, x - _total((part.value for part in parts), x), parts, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return v - _total((term.jvp(part, v) for term, part in zip(self.terms, at.data, strict=True)), v)

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        products = [term.jvp_for_matrix(part) for term, part in zip(self.terms, at.data, strict=True)]
        return lambda v: v - _total((product(v) for product in products), v)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        parts = (term.jacobian_entries(part).times(-1) for term, part in zip(self.terms, at.data, strict=True))
        return Entries.sum(Entries.diagonal(jnp.ones_like(at.x)), *parts)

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
