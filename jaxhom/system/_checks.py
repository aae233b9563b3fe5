"""What can be seen to be wrong with the numbers of a system, without solving it."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from .._results import Status, first_status
from ..runtime import Count, Flag, Vector, is_subnormal
from ..tensors import Tensor
from ._system import System

_SLICED_FROM = 2**20  # numbers. XLA stores a grade for each number that it reduces, which for more is too much memory
_FAULTLESS = len(Status)  # above every status
_PLAINLY = 1e-4  # far more than the rounding of a function's exponents can explain, even in float32
_SUBNORMAL, _NOT_FINITE = 1, 2  # grades of a number; the worst one counts


def check_values(system: System, if_zero_in_b: Status | None = None) -> Count:
    """SUCCESS, or the reason not to start. A zero in b is one only if there is a status for it.

    A NaN off the diagonal passes. It spoils any solve that touches it, so only a failure calls for the further read of
    A in `check_stored_numbers`.
    """
    A, b, d, _ = system
    signs = A.sign_status()
    of_rows = first_status(
        (~(jnp.isfinite(b) & jnp.isfinite(d)), Status.NON_FINITE),
        (b < 0, Status.NEGATIVE_B),
        (signs != Status.SUCCESS, signs),
        (is_subnormal(b) | is_subnormal(d), Status.OUT_OF_RANGE),
        (d <= 0, Status.NONPOSITIVE_DIAGONAL),
        (b == 0, if_zero_in_b or _FAULTLESS),
        otherwise=_FAULTLESS,
    )
    gravest = of_rows.min()  # the status for a zero has a higher number than any other fault
    return jnp.where(gravest == _FAULTLESS, int(Status.SUCCESS), gravest)


def check_stored_numbers(A: Tensor, like: Vector, subnormals_matter: Flag | bool, otherwise: Count | int) -> Count:
    """NON_FINITE or OUT_OF_RANGE if A holds such a number. `like` is any vector that A takes."""
    worst = functools.reduce(jnp.maximum, map(_worst_grade, A.stored().values()), jnp.int8(0))
    not_finite = worst == _NOT_FINITE
    if not A.traits.entries_known:
        not_finite |= ~jnp.isfinite(A.contract(jnp.ones_like(like))).all()
    return first_status(
        (not_finite, Status.NON_FINITE),
        (subnormals_matter & (worst == _SUBNORMAL), Status.OUT_OF_RANGE),
        otherwise=otherwise,
    )


def is_plainly_not_homogeneous(A: Tensor, d: Vector | float, x: Vector) -> Flag:
    """Whether A (2x)^p is far from 2^p A x^p. Doubling x changes no rounding, so a true tensor gives just that."""
    p, (once, twice) = A.order - 1, lax.map(A.contract, jnp.stack([x, 2 * x]))
    difference, size = jnp.abs(twice / 2.0**p - once), d * x**p + jnp.abs(once)
    in_range = (size > jnp.finfo(x.dtype).tiny ** 0.5) & (difference < jnp.inf)
    return (in_range & (difference > _PLAINLY * size)).any()


def _worst_grade(array: Array) -> Int[Array, ""]:
    def worst_of(part: Array) -> Int[Array, ""]:
        finite_grades = jnp.where(is_subnormal(part), jnp.int8(_SUBNORMAL), 0)
        return jnp.where(jnp.isfinite(part), finite_grades, _NOT_FINITE).max(initial=0)

    if array.size < _SLICED_FROM or array.ndim < 2:
        return worst_of(array)
    # Along the second axis, since the first may be split over devices.
    return lax.fori_loop(0, array.shape[1], lambda j, worst: jnp.maximum(worst, worst_of(array[:, j])), jnp.int8(0))
