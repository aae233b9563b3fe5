"""A sum of rank-one tensors."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..runtime import Vector, common_dtype, float_array, matmul, own_dtype
from ._base import Tensor, Traits

_BLOCK = 32


class CPTensor(Tensor):
    """The tensor with entries sum_r weights[r] * factors[0][i1, r] * ... * factors[m-1][im, r].

    Args:
        factors: m ≥ 2 arrays of shape (n, rank).
        weights: shape (rank,); ones by default.

    It counts as nonnegative when all its factors and weights are.
    """

    factors: tuple[Float[Array, "n rank"], ...]
    weights: Float[Array, " rank"]

    def __init__(self, factors: Sequence[Any], weights: Any = None) -> None:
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
        log_terms = (self.order - 1) * math.log2(self.n) + math.log2(self.weights.size)
        return Traits(product_cost=numbers, workspace=numbers, log_terms=log_terms)

    def stored(self) -> dict[str, Array]:
        return {**{f".factors[{k}]": factor for k, factor in enumerate(self.factors)}, ".weights": self.weights}

    def contract(self, x: Vector) -> Vector:
        coefficients = self.weights
        for factor in self.factors[1:]:
            coefficients = coefficients * _column_sums(factor * x[:, None])
        return matmul(self.factors[0], coefficients)


def _column_sums(terms: Float[Array, "n rank"]) -> Float[Array, " rank"]:
    """Sum in blocks, level by level. A matrix product adds the terms in turn and loses digits when n is large."""
    while len(terms) > _BLOCK:
        terms = jnp.pad(terms, ((0, -len(terms) % _BLOCK), (0, 0)))
        terms = matmul(jnp.ones(_BLOCK, terms.dtype), terms.reshape(_BLOCK, -1)).reshape(-1, terms.shape[1])
    return terms.sum(axis=0)
