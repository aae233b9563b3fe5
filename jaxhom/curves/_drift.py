"""How far a Jacobian has drifted from an earlier one, in a measure that no change of units or unknowns alters."""

from collections.abc import Callable

import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import lu_factor, lu_solve
from jaxtyping import Array

from ..linear import pivoted_solve
from ..runtime import Matrix, Scalar, Vector, by_platform, largest_magnitude, matmul, repeat

_POWER_STEPS = 8
_SMALL = 16  # unknowns, up to which one solve for all columns is quicker than one for each power step


def drift_between(before: Matrix, now: Matrix) -> Scalar:
    """About the largest |λ - 1| / |λ + 1| over the eigenvalues λ of before⁻¹ now.

    It is 0 for the same matrix, and at least 1 if the straight line between the two holds a singular one. The sign of
    the determinant would miss two eigenvalues that change sign together, as those of two like equations do.
    """
    total, change = now + before, now - before
    if len(now) <= _SMALL:
        quotient = pivoted_solve(total, change)
        return _spectral_radius(lambda v: (quotient * v[None, :]).sum(axis=1), like=now[0])  # `matmul` has no lanes
    # On the CPU a batch goes one by one: batched LAPACK can hang jaxlib 0.10.
    return by_platform(total, change, cpu=sequential_vmap(_by_factors), accelerator=_by_factors)


def _by_factors(total: Matrix, change: Matrix) -> Scalar:
    factors = lu_factor(total)
    return _spectral_radius(lambda v: lu_solve(factors, matmul(change, v)), like=total[0])


def _spectral_radius(apply: Callable[[Vector], Vector], like: Vector) -> Scalar:
    """An estimate: the mean growth in the second of two rounds of power steps, from an irregular vector."""

    def power_steps(_: Array, v: Vector) -> Vector:
        v = v / jnp.maximum(largest_magnitude(v), jnp.finfo(v.dtype).tiny)
        return repeat(_POWER_STEPS, lambda _, v: apply(v), v)

    start = jnp.cos(jnp.arange(len(like), dtype=like.dtype) ** 2)
    return largest_magnitude(repeat(2, power_steps, start)) ** (1 / _POWER_STEPS)
