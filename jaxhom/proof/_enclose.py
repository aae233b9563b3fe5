"""Find two points around x with A lower^p < b < A upper^p, which proves that the solution lies between them.

In y = x^p, and with M the Jacobian in relative coordinates, the points are y·(1 ∓ w), where M w covers the residual of
x and the margin of the test. Nothing in that choice is trusted: only the test of the two points decides.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from .._results import RUNNING, Enclosure, Status, first_status
from ..linear import Ladder
from ..runtime import Count, Flag, Vector, blank, is_subnormal, root, when
from ..system import System, centre, jacobian
from ..tensors import Linearisation, Tensor
from ._bits import is_negative, is_positive, scaled
from ._inequality import residual
from ._products import empty_rows
from ._signs import check_signs

_RESIDUALS, _MARGINS = 1.25, 2  # so many of each are covered at first
_TOLERANCE = 1 / 8  # of the linear solve, which leaves more than one of each
_SHORTFALLS = 4  # a row that fails the test asks for so many times what it lacked
_MOST_TRIES = 8
_WORST_UNDERFLOW = 1e-3  # of d x^p: if more may be lost, a failure is blamed on the range of the dtype


class _Search(NamedTuple):
    status: Count
    at: Linearisation  # at x
    reserve: Vector  # what the ends must cover beyond the residual of x
    ends: Float[Array, "2 n"]  # lower and upper
    tries: Count


def enclose(A: Tensor, b: Vector, x: Vector, ladder: Ladder) -> Enclosure:
    """The enclosure for the system on the support of x."""
    system = System.of(A, b)._replace(support=is_positive(x))
    signs, has_subnormals = check_signs(system)
    checked = first_status(
        (signs != Status.SUCCESS, signs),
        (~jnp.isfinite(x).all(), Status.NON_FINITE),
        (is_subnormal(x).any(), Status.OUT_OF_RANGE),
        (is_negative(x).any() | ~_other_rows_vanish(system, has_subnormals), Status.NOT_PROVED),
        otherwise=RUNNING,
    )
    _, exponent = centre(x, system.d, system.support, system.p)
    system = system._replace(b=scaled(b, -system.p * exponent))
    end = _search(system, scaled(x, -exponent), has_subnormals, ladder, checked)

    ends = scaled(end.ends, exponent)
    is_exact = (jnp.isfinite(ends) & ((ends > 0) == (end.ends > 0))).all()
    status = first_status(((end.status == Status.SUCCESS) & ~is_exact, Status.OUT_OF_RANGE), otherwise=end.status)
    lower, upper = jnp.where(status == Status.SUCCESS, ends, jnp.nan)
    return Enclosure(status, lower, upper)


def _other_rows_vanish(system: System, has_subnormals: Flag) -> Flag:
    """Whether the rows outside the support read 0 = 0 at every point that is zero there."""
    A, b, _, support = system

    def look(_: Flag) -> Flag:
        return ~has_subnormals & (support | ((b == 0) & empty_rows(A, support, b.dtype))).all()

    return when(~support.all(), look, jnp.bool(True))


def _search(system: System, x: Vector, has_subnormals: Flag, ladder: Ladder, checked: Count) -> _Search:
    at_x = residual(system, x, has_subnormals)  # for its margin. The value is not used, so XLA does not compute it
    safe = (at_x.margin < jnp.inf) & (at_x.underflow <= _WORST_UNDERFLOW * (system.d * x**system.p))
    out_of_range = ~(safe | ~system.support).all()

    first = _Search(
        status=checked,
        at=blank(system.A.linearise, x),
        reserve=_MARGINS * at_x.margin,
        ends=jnp.stack([x, x]),
        tries=jnp.zeros((), int),
    )
    turn = functools.partial(_try, system, x, has_subnormals, ladder)
    end = lax.while_loop(lambda search: search.status == RUNNING, turn, first)
    failed = (checked == RUNNING) & (end.status != Status.SUCCESS)
    return end._replace(status=first_status((failed & out_of_range, Status.OUT_OF_RANGE), otherwise=end.status))


def _try(system: System, x: Vector, has_subnormals: Flag, ladder: Ladder, last: _Search) -> _Search:
    """Choose two ends and test them. A row can fall short, since A x^p is not linear in y.

    At first, a large dense tensor only estimates its Jacobian, which saves one read of it.
    """
    A, b, d, support = system
    at = A.linearise(x, last.at, exact=last.tries > 0)
    rhs = jnp.where(support, (_RESIDUALS * jnp.abs(at.value - b) + last.reserve) / (d * x**system.p), 0)
    w, converged = ladder.solve(jacobian(A, at, d, among=support), rhs, _TOLERANCE * rhs)
    lower, upper = _ends(x, w, system.p)

    below, above = residual(system, lower, has_subnormals), residual(system, upper, has_subnormals)
    holds = (below.value < -below.margin) & (above.value > above.margin)
    estimated = (at.drift > 0) & (last.tries == 0)
    status = first_status(
        ((holds | ~support).all(), Status.SUCCESS),
        (estimated, RUNNING),
        (~converged, Status.LINEAR_SOLVE_FAILED),
        (((w > 0) | ~support).all() & (last.tries + 1 < _MOST_TRIES), RUNNING),
        otherwise=Status.NOT_PROVED,
    )
    shortfall = jnp.maximum(below.margin + below.value, above.margin - above.value)
    reserve = last.reserve + jnp.where((shortfall > 0) & ~estimated, _SHORTFALLS * shortfall, 0)
    return _Search(status, at, reserve, jnp.stack([lower, upper]), last.tries + 1)


def _ends(x: Vector, w: Vector, p: int) -> tuple[Vector, Vector]:
    """They are stored before use. XLA could otherwise compute them anew for each use, and round differently."""
    w = jnp.where(w > 0, w, 0)
    return lax.optimization_barrier((x * root(jnp.maximum(1 - w, 0), p), x * root(1 + w, p)))
