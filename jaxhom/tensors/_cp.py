"""A sum of rank-one tensors."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..runtime import Flag, Vector, common_dtype, float_array, matmul, own_dtype, unwrapped
from ._base import Dense, Linearisation, Tensor, Traits, leaving_one_out, sum_of_outer_products

PerTerm = Float[Array, " rank"]

_BLOCK = 32
_ONE_PRODUCT = 4 * _BLOCK  # terms, whose sum in turn is still well within the rounding allowance


class CPTensor(Tensor):
    """The tensor with entries sum_r weights[r] * factors[0][i1, r] * ... * factors[m-1][im, r].

    Args:
        factors: m ≥ 2 arrays of shape (n, rank).
        weights: shape (rank,); ones by default.

    It counts as nonnegative when all its factors and weights are.

    Example:
        >>> import jaxhom
        >>> u = [[1.0], [2.0]]
        >>> print(jaxhom.CPTensor([u, u, u])([1.0, 1]))  # u (u · x)²
        [ 9. 18.]
    """

    factors: tuple[Float[Array, "n rank"], ...]
    weights: Float[Array, " rank"]

    def __init__(self, factors: Sequence[Any], weights: Any = None) -> None:
        factors = unwrapped(factors)
        dtype = common_dtype(*map(own_dtype, factors), own_dtype(weights))
        self.factors = tuple(float_array(factor, "a factor", dtype).astype(dtype) for factor in factors)
        shapes = [factor.shape for factor in self.factors]
        if len(shapes) < 2 or len(set(shapes)) > 1 or len(shapes[0]) != 2 or 0 in shapes[0]:
            raise ValueError(f"factors must be two or more arrays of one shape (n, rank), not of shapes {shapes}")
        rank = shapes[0][1]
        self.weights = (
            jnp.ones(rank, dtype) if weights is None else float_array(weights, "weights", dtype).astype(dtype)
        )
        if self.weights.shape != (rank,):
            raise ValueError(f"weights has shape {self.weights.shape}, but the factors need ({rank},)")

    @property
    def n(self) -> int:
        return self.factors[0].shape[-2]

    @property
    def order(self) -> int:
        return len(self.factors)

    @property
    def traits(self) -> Traits:
        numbers = self.order * self.factors[0].size
        workspace = self.n + self.order * self.weights.size * -(-self.n // _BLOCK)
        log_terms = (self.order - 1) * math.log2(self.n) + math.log2(self.weights.size)
        return Traits(
            product_cost=numbers, workspace=workspace, log_terms=log_terms, matrix_workspace=numbers, full=True
        )

    def stored(self) -> dict[str, Array]:
        return {**{f".factors[{k}]": factor for k, factor in enumerate(self.factors)}, ".weights": self.weights}

    def written_out(self) -> Dense:
        return sum_of_outer_products([self.factors[0] * self.weights[None, :], *self.factors[1:]])

    def _sums(self, x: Vector) -> list[PerTerm]:
        """What x puts into each slot of each rank-one term."""
        return [_column_sums(factor, x) for factor in self.factors[1:]]

    def contract(self, x: Vector) -> Vector:
        return matmul(self.factors[0], functools.reduce(operator.mul, self._sums(x), self.weights))

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        sums = self._sums(x)
        partials = leaving_one_out(sums, self.weights)
        return Linearisation(x, matmul(self.factors[0], partials[-1] * sums[-1]), partials, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return matmul(self.factors[0], functools.reduce(operator.add, map(operator.mul, at.data, self._sums(v))))


def _column_sums(factor: Float[Array, "n rank"], x: Vector) -> PerTerm:
    """x · factor, in blocks, level by level. One product adds the terms in turn, and loses digits when n is large.

    Each level is a matrix product, so that a batch which shares the factor holds no n × rank array for each x.
    """
    (n, rank), padding = factor.shape, -len(factor) % _BLOCK
    if n <= _ONE_PRODUCT:
        return matmul(x, factor)
    blocks = jnp.pad(factor, ((0, padding), (0, 0))).reshape(-1, _BLOCK, rank)
    terms = matmul(jnp.pad(x, (0, padding)).reshape(-1, 1, _BLOCK), blocks)[:, 0]
    return _column_sums(terms, jnp.ones(len(terms), x.dtype))
