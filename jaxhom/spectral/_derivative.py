"""The derivative of a Perron pair."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._results import PerronPair
from ..linear import LinearSolver
from ..runtime import Scalar, Vector
from ..system import attach, push_forward, relative_change
from ..tensors import Shifted, Tensor


def differentiable_pair(B: Tensor, pair: PerronPair, solver: LinearSolver) -> PerronPair:
    """The pair, which was found without derivatives, as a differentiable function of B."""
    both = attach(B, jnp.append(pair.vector, pair.value), rule=functools.partial(_tangent, solver=solver))
    motion = jnp.where(pair.success, both[-1] - pair.value, 0)  # zero, with the derivative of λ
    return PerronPair(pair.status, both[-1], both[:-1], pair.lower + motion, pair.upper + motion, pair.steps)


def _tangent(B: Tensor, both: Vector, tangents: Any, solver: LinearSolver) -> Vector:
    """With J the Jacobian of (λI - B) x^p, solve J dx + x^p dλ = dB x^p. Without success, the derivative is 0.

    J is singular, but with one unknown held fixed it is a nonsingular M-matrix. That unknown's row then gives dλ.
    """
    found = ~jnp.isnan(both).any()
    both = jnp.where(found, both, 1)
    x, A = both[:-1], Shifted(both[-1], B)
    z = x / lax.stop_gradient(x.max())
    held = jnp.argmax(z)
    free = found & (jnp.arange(B.n) != held.astype(int))

    def respond(rhs: Vector) -> tuple[Vector, Scalar]:
        """The relative change that meets `rhs` in the free rows, and what it leaves in the held row."""
        change = relative_change(A, z, A.diagonal(), free, rhs, solver)
        image = jax.jvp(A.contract, (z,), (change * lax.stop_gradient(z),))[1]
        return change, (rhs - jnp.where(found, image, 0))[held]

    (by_B, left_by_B) = respond(jnp.where(found, push_forward(lambda B: B.contract(z), B, tangents), 0))
    (by_value, left_by_value) = respond(z ** (B.order - 1))
    d_value = left_by_B / left_by_value
    dx = (by_B - d_value * by_value) * lax.stop_gradient(x)
    return jnp.where(found, jnp.append(dx - x * dx.sum(), d_value), 0)
