"""The derivative of the end of a user's curve."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp

from ..linear import Ladder, Pivoted, checked_change, equilibrated
from ..runtime import Closure, Scaled, Vector, exponent_of, matmul
from ..system import attach, push_forward, shielded, solve_scaled


def differentiable_end(H: Closure, x: Vector) -> Vector:
    """The root x of H(x, 1), which was found without derivatives, as a function of the arrays that H uses."""
    return attach(H, x, rule=_tangent)


def _tangent(H: Closure, x: Vector, tangents: Any) -> Vector:
    """Solve D_xH dx = -dH at t = 1. A failed curve has derivative 0, and a solve that fails its check gives NaN."""
    solved, one = ~jnp.isnan(x).any(), jnp.ones((), x.dtype)
    function, point = shielded(solved, H, x)
    D_xH = jnp.where(solved, jax.jacfwd(function)(point, one), jnp.eye(len(x), dtype=x.dtype))

    def solve(sources: Sequence[Scaled], transposed: bool) -> Scaled:
        M = equilibrated(D_xH, jnp.where(solved, x, 0))
        return checked_change(
            Ladder(Pivoted()), M.T if transposed else M, sources, len(x) ** 0.5 * jnp.finfo(x.dtype).eps
        )

    by_H = push_forward(lambda H, x: H(x, one), H, x, tangents, solved)
    unscaled = exponent_of(one)  # 0: a user's H cannot be taken in other units
    return jnp.where(solved, solve_scaled(lambda v: matmul(D_xH, v), solve, [Scaled(-by_H, unscaled)], unscaled), 0)
