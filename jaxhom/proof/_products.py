"""A x^p for x ≥ 0, with the most that rounding and underflow can have done to it.

These are not the solver's kernels, which are free to change. Each sum here may be added in any order, with or without
fused multiply-adds. The caller sees to it that each x[i]^p is 0 or normal, so that no product of x's underflows.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..runtime import Flag, Mask, Vector, matmul
from ..tensors import CPTensor, DenseTensor, Shifted, SparseTensor, Tensor

_ONE_SUM = 1024  # terms. A longer dense row is added in two stages, which round less and need less memory
_BLOCK = 32  # terms that are added at once in a long sum of a CP tensor


class Product(NamedTuple):
    value: Vector
    roundings: Array | int  # the most that any one term of a row goes through
    losses: Array  # to underflow, in units of the least normal number: an operation loses at most one


def fence(array: Array) -> Array:
    """The array, if it is finite. A compiler can regroup sums and products, but not through this choice."""
    return jnp.where(jnp.isfinite(array), array, jnp.nan)


def check_kind(A: Tensor) -> None:
    """Raise TypeError unless `product` can take A."""
    kind = type(A.B if type(A) is Shifted else A)
    if kind not in _KINDS:
        raise TypeError(
            f"verify cannot bound the rounding errors of a {kind.__name__}; "
            "give the entries as an array, a SparseTensor or a CPTensor"
        )


def product(A: Tensor, x: Vector, has_subnormals: Flag | bool) -> Product:
    """A x^p. Subnormal numbers in A may count as 0, which adds to the losses."""
    if not isinstance(A, Shifted):
        return _KINDS[type(A)](A, x, has_subnormals)
    value, roundings, losses = product(A.B, x, has_subnormals)
    return Product(A.s * fence(x ** (A.order - 1)) - fence(value), roundings + 1, losses + 2)


def empty_rows(A: Tensor, support: Mask, dtype: Any) -> Mask:
    """Outside `support`, the rows with no entry whose other indices all lie in it. A must hold no subnormal number.

    With ones for x, the terms have one sign and none underflows, so their sum is 0 only if they all are.
    """
    B = A.B if isinstance(A, Shifted) else A
    if isinstance(B, CPTensor):
        B = jax.tree.map(lambda factor: (factor > 0).astype(dtype), B)
    return product(B, support.astype(dtype), has_subnormals=False).value == 0


def _dense(A: DenseTensor, x: Vector, has_subnormals: Flag | bool) -> Product:
    n, p = A.n, A.order - 1
    front = 0 if n**p <= _ONE_SUM else p // 2  # the slots that are left for the second stage
    back = p - front
    value = matmul(A.array.reshape(-1, n**back), _monomials(x, back))
    if front:
        value = matmul(fence(value).reshape(n, -1), _monomials(x, front))
    losses = 2.0 * n**back * x.sum() ** front + 2.0 * n**front + jnp.where(has_subnormals, x.sum() ** p, 0)
    return Product(value, n**back + n**front + p, losses)


def _monomials(x: Vector, degree: int) -> Float[Array, " monomials"]:
    return fence(functools.reduce(jnp.kron, [x] * degree))


def _sparse(A: SparseTensor, x: Vector, has_subnormals: Flag | bool) -> Product:
    rows, *slots = (A.indices[:, k] for k in range(A.order))
    monomials = fence(functools.reduce(operator.mul, [x[slot] for slot in slots]))
    terms = jax.ops.segment_sum(jnp.ones_like(rows), rows, A.n).astype(x.dtype)
    losses = terms * (2 + jnp.where(has_subnormals, x.max() ** len(slots), 0))
    return Product(jax.ops.segment_sum(A.values * monomials, rows, A.n), terms + len(slots), losses)


def _cp(B: CPTensor, x: Vector, has_subnormals: Flag | bool) -> Product:
    """Later factors magnify what earlier ones lost, so the losses are carried along with each coefficient."""
    tiny, (first, *others) = jnp.finfo(x.dtype).tiny, B.factors
    lost_in_sum = 2.0 * B.n + jnp.where(has_subnormals, x.sum(), 0)
    coefficients, lost = B.weights, jnp.where(has_subnormals, jnp.ones_like(B.weights), 0)
    roundings = len(coefficients)
    for factor in others:
        sums, additions = _column_sums(factor * x[:, None])
        lost = lost * (sums + tiny * lost_in_sum) + coefficients * lost_in_sum + 2
        coefficients = fence(coefficients * sums)
        roundings += additions + 2
    lost_in_first = jnp.where(has_subnormals, (coefficients + tiny * lost).sum(), 0)
    return Product(matmul(first, coefficients), roundings, matmul(first, lost) + lost_in_first + 2.0 * len(lost))


def _column_sums(terms: Float[Array, "n rank"]) -> tuple[Float[Array, " rank"], int]:
    """Sum in blocks, level by level, and count the additions that one term can go through."""
    additions = 0
    while len(terms) > _BLOCK:
        terms = jnp.pad(terms, ((0, -len(terms) % _BLOCK), (0, 0)))
        terms = fence(terms.reshape(_BLOCK, -1, terms.shape[1]).sum(axis=0))
        additions += _BLOCK
    return fence(terms.sum(axis=0)), additions + len(terms)


_KINDS: dict[type, Callable[..., Product]] = {DenseTensor: _dense, SparseTensor: _sparse, CPTensor: _cp}
