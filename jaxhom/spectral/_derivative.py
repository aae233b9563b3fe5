"""The derivative of a Perron pair."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from .._results import PerronPair
from ..linear import Solver, choose_ladder
from ..runtime import Scalar, Scaled, Vector, exponent_of, matmul, times_power_of_two
from ..system import WORST_BOUND, Jacobian, attach, derivative_units, push_forward, shielded
from ..tensors import Shifted, Tensor
from ._vector_error import vector_error


def differentiable_pair(B: Tensor, pair: PerronPair, solver: Solver) -> PerronPair:
    """The pair, which was found without derivatives, as a differentiable function of B."""
    both = attach((B, solver), jnp.append(pair.vector, pair.value), rule=_tangent)
    motion = jnp.where(pair.success, both[-1] - pair.value, 0)  # zero, with the derivative of λ
    lower, upper = pair.lower + motion, pair.upper + motion
    return dataclasses.replace(pair, value=both[-1], vector=both[:-1], lower=lower, upper=upper)


def _tangent(inputs: tuple[Tensor, Solver], both: Vector, tangents: Any) -> Vector:
    """With J the Jacobian of (λI - B) x^p, solve J dx + x^p dλ = dB x^p. Without success, the derivative is 0.

    J is singular, but with one unknown held fixed it is a nonsingular M-matrix. That unknown's row then gives dλ.
    The left Perron vector is no more certain than x^p, so the derivative is NaN unless that has two digits.
    """
    B, solver = inputs
    found, p = ~jnp.isnan(both).any(), B.order - 1
    both = jnp.where(found, both, 1)
    x, value = both[:-1], both[-1]
    # As an input of this rule, the pair's own error would be part of every program.
    error, held = vector_error(*lax.stop_gradient((B, value, x, found, choose_ladder(B, solver))))
    is_held = jnp.arange(B.n) == held
    of_z, of_w = derivative_units(x, jnp.full_like(x, value), jnp.ones(B.n, bool), p)
    z, w = times_power_of_two(x, -of_z), times_power_of_two(x, -of_w)
    # Each row gets its own ratio for λ. The error of one number for all would pile up in the held row, n-fold.
    ratios = jnp.where(found, lax.stop_gradient(B).contract(lax.stop_gradient(z)) / z**p, 1)
    A = Shifted(value + lax.stop_gradient(ratios - value), B)
    J = Jacobian(A, z, A.diagonal(), found & ~is_held, solver, has_floor=jnp.bool(True))

    # Changes are those of w, times about λ. They are then as large as dB, or in reverse mode as the gradient.
    of_value, (tensor, point) = exponent_of(value), shielded(found, A, z)
    held_row = jax.vjp(tensor.contract, point)[1](is_held.astype(x.dtype))[0]
    held_row = times_power_of_two(jnp.where(found, held_row, 0), (p - 1) * (of_z - of_w) - of_value)

    def respond(rhs: Vector) -> tuple[Vector, Scalar]:
        """The change that meets `rhs` in the free rows, and what it leaves in the held row."""
        change = J.solve([Scaled(rhs, p * (of_w - of_z))], of_z - of_w + of_value)
        return change, rhs[held] - matmul(held_row, change)

    by_B, left_by_B = respond(push_forward(lambda B, w: B.contract(w), B, w, tangents[0], found))
    by_value, left_by_value = respond(w**p)
    d_value = left_by_B / jnp.where(~found | (p * error < WORST_BOUND), left_by_value, jnp.nan)
    change = by_B - d_value * by_value
    # Any multiple of x may be added. With none at the largest entry, that one does not cancel in the last line.
    top = jnp.argmax(x)
    dx = times_power_of_two(change - change[top] * (x / x[top]), of_w - of_value)
    return jnp.where(found, jnp.append(dx - x * dx.sum(), d_value), 0)
