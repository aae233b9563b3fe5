"""Judge a point on the curve of a user's own homotopy, of which nothing is known but that it is smooth.

Other curves may lie nearby, and a small correction does not show that a point is on ours, or near any. So the Jacobian
is watched too. It is singular at a turning point and between neighbouring curves, whatever the units and origin of x.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from .._results import Solution, Status, first_status
from ..linear import equilibrated, pivoted_solve
from ..runtime import Flag, Matrix, Scalar, Vector, largest_magnitude, stored
from ._drift import drift_between
from ._predictor_corrector import Local, State, Trial

Homotopy = Callable[[Vector, Scalar], Vector]

# Corrections, relative to the scale of x.
CLOSE = 1e-4  # a point is near the curve
_DEFAULT_TOL = 0.75  # eps to this power
_AIM = 0.005  # for the first correction of a step
_OVERSHOOT = 4  # so many times the aim means a step twice as long as it should be
_CONTRACTION = 0.25  # each must be at most this share of the one before
_MOST_CORRECTIONS = 8  # for one value of t
_LEAST_SHARE = 1e-3  # of the largest component: the least that another is measured against on the way
_PAST_SHARE = 1e-4  # likewise, of the largest so far; or else steps would shrink forever where x touches 0
_NO_DIGITS = 0.01  # a component whose last correction is a larger share of it is zero, as far as rounding can tell

# Drifts of the Jacobian.
_STEP_DRIFT = 0.7  # the most in a step: it may grow or shrink about sixfold, and cannot change sign
_SETTLED = 0.1  # in a correction: so little shows that Newton's method converges. Steps aim at it too

# A curve that has so far stayed at x = 0 has no size to measure a step against, so H must be linear along it instead.
_LINEAR = 0.005  # the most drift in a correction of such a step
_MISS, _MISS_FROM_ZERO = 1 / 2, 31 / 32  # the most, as shares of the bend. A curve like t^k leaves 0 with 1 - 2/k

_CROSSING = 1 / 3  # eps to this power: two curves that a step so short cannot tell apart are taken to cross
_STRAIGHT = 0.01  # a step that needs no correction, and bends by less than this share of its length, may cross too
_NOISE = 0.75  # eps to this power: a bend so small is rounding
_EXACT = 2  # times eps: a correction so small is rounding


class Newton(NamedTuple):
    """What the Jacobian at a point gives."""

    correction: Vector
    tangent: Vector
    drift: Scalar  # of the Jacobian, since the point before


class Memory(NamedTuple):
    """What a point is compared with."""

    jacobian: Matrix
    size: Scalar  # of the correction
    extent: Vector  # the largest |x| at an accepted point
    first_size: Scalar  # the largest component of the first such point that is not 0
    offset: Scalar  # of the curve from a start at 0; see `solution_at`

    @classmethod
    def before(cls, x0: Vector) -> "Memory":
        zero = jnp.zeros((), x0.dtype)
        return cls(jnp.zeros((len(x0), len(x0)), x0.dtype), zero, jnp.zeros_like(x0), zero, zero)


class Findings(NamedTuple):
    """What would be returned if the point were the last."""

    x: Vector  # with its correction
    residual: Scalar
    estimate: Scalar  # of the relative error


def scale_of(x: Vector, anchor: Vector, extent: Vector) -> Vector:
    """What a change of x is measured against. A curve may start at 0, or cross it."""
    scale = jnp.maximum(jnp.abs(x), jnp.abs(anchor))
    least = jnp.maximum(_LEAST_SHARE * scale.max(), _PAST_SHARE * extent.max())
    return scale + jnp.maximum(least, jnp.finfo(x.dtype).tiny)


def is_from_zero(trial: Trial, memory: Memory, n: int) -> Flag:
    """Whether the n unknowns have been 0 at every accepted point."""
    return ~(trial.anchor.x[:n].any() | memory.extent[:n].any())


def solve_newton(jacobian: Matrix, before: Matrix, rhs: Float[Array, "n 2"], x: Vector) -> Newton:
    """Solve for the correction and the tangent."""
    jacobian, before = stored((jacobian, before))
    M = equilibrated(jacobian, x)
    assert M.scales is not None
    now, rows, columns = stored((M.matrix(), jnp.reshape(M.row_scales, (-1, 1)), M.scales[0][None, :]))
    correction, tangent = pivoted_solve(now, rows * rhs).T * columns
    return Newton(correction, tangent, drift_between(rows * (before * columns), now))


def judge(
    trial: Trial,
    memory: Memory,
    H: Vector,
    jacobian: Matrix,
    newton: Newton,
    scale: Vector,
    close: Scalar | float,
    tol: Scalar | None,
    at_end: Flag,
    n: int,
) -> Local:
    """A point is near once its correction is at most `close`, and solved once it is at most `tol` of each component.

    Without a `tol`, an ill-conditioned end may also do with as many digits as rounding leaves it. The first n
    components of the point are the user's unknowns.
    """
    correction, tangent, drift = newton
    eps, predicted = jnp.finfo(scale.dtype).eps, trial.corrections == 0
    from_zero, is_unknown = is_from_zero(trial, memory, n), jnp.arange(len(scale)) < n
    reached = largest_magnitude(jnp.maximum(jnp.abs(trial.x), jnp.abs(trial.x + correction))[:n])
    scale = jnp.where(from_zero & is_unknown, jnp.maximum(reached, jnp.finfo(scale.dtype).tiny), scale)
    size, step = largest_magnitude(correction / scale), trial.t - trial.anchor.t
    length, bend, miss = _shape_of_step(trial, newton, scale)

    def is_within(share: Scalar | float, of: Vector) -> Flag:
        return (jnp.abs(correction) <= share * jnp.abs(of)).all()

    exact = is_within(_EXACT * eps, trial.x)
    straight = exact & (bend <= _STRAIGHT * length + eps**_NOISE)
    may_cross = straight | ((step <= eps**_CROSSING) & is_within(CLOSE, jnp.maximum(memory.extent, scale)))
    settled = exact | (~predicted & (drift <= _SETTLED))
    has_jumped = settled & (size <= CLOSE) & ~(miss <= jnp.where(from_zero, _MISS_FROM_ZERO, _MISS) * bend + CLOSE)
    is_steady = drift <= jnp.where(from_zero, _LINEAR, _CONTRACTION)
    on_course = jnp.where(predicted, (drift <= _STEP_DRIFT) | may_cross, is_steady) & ~has_jumped

    patient, contracts = trial.corrections < _MOST_CORRECTIONS, size < _CONTRACTION * memory.size
    converges = (contracts & (patient | at_end)) | (patient & (size <= CLOSE))
    # A component that is zero, or lost in the rounding of others, never gets within `tol` of itself.
    goal = eps**_DEFAULT_TOL if tol is None else tol
    enough = jnp.where(contracts, goal, min(eps**0.5, CLOSE)) if tol is None else tol
    resolved = is_within(goal, trial.x) | (~patient & (size <= enough))
    noise = jnp.where(patient, 0, memory.size)  # one correction alone may be small by chance
    estimate = jnp.maximum(_estimate(trial.x, correction, scale), noise)
    first_size = jnp.where(memory.first_size > 0, memory.first_size, largest_magnitude(trial.anchor.x[:n]))
    offset = jnp.where(trial.starting & from_zero, reached, memory.offset)
    has_no_size = from_zero & (size < jnp.inf)
    return Local(
        correction=correction,
        tangent=tangent,
        solved=on_course & settled & resolved,
        near=jnp.where(trial.starting, (size <= CLOSE) | has_no_size, on_course & settled & (size <= close)),
        hopeful=on_course & jnp.where(predicted, (size <= _OVERSHOOT * _AIM) | has_no_size, converges),
        strain=jnp.where(predicted, size / _AIM, drift / _SETTLED),
        findings=Findings(trial.x + correction, jnp.abs(H).max(), estimate),
        frame=Memory(jacobian, size, jnp.maximum(memory.extent, jnp.abs(trial.anchor.x)), first_size, offset),
    )


def _shape_of_step(trial: Trial, newton: Newton, scale: Vector) -> tuple[Scalar, Scalar, Scalar]:
    """Its length, Euler's error as the tangents at its two ends foretell it, and how far their mean misses the point.

    Along one curve the miss is the smallest by far. It is not after a jump, even to a curve with the same Jacobian.
    """
    step, chord = trial.t - trial.anchor.t, trial.x + newton.correction - trial.anchor.x
    first, last = step * trial.anchor.tangent, step * newton.tangent
    length, bend, miss = (largest_magnitude(v / scale) for v in (first, (last - first) / 2, chord - (first + last) / 2))
    return length, bend, miss


def _estimate(x: Vector, correction: Vector, scale: Vector) -> Scalar:
    shares = jnp.abs(correction / (x + correction))
    return jnp.where(shares <= _NO_DIGITS, shares, jnp.abs(correction) / scale).max()


def solution_at(end: State, memory: Memory, n: int) -> Solution:
    """The last point with its last correction. `memory` is that of the last accepted one.

    Whether a start at 0 was near the curve shows only now that the size of the curve is known.
    """
    last = jnp.where(end.status == Status.SUCCESS, end.x, end.anchor.x)
    size = jnp.stack([memory.extent, jnp.abs(end.anchor.x), jnp.abs(last)])[:, :n].max()
    status = first_status((memory.offset > CLOSE * size, Status.BAD_START), otherwise=end.status)
    solved, findings = status == Status.SUCCESS, end.findings
    x = jnp.where(solved, findings.x, jnp.nan)
    estimate = jnp.where(solved, findings.estimate + 4 * jnp.finfo(x.dtype).eps, jnp.inf)
    t = jnp.where(status == Status.BAD_START, 0, end.t)
    return Solution(status, x, findings.residual, estimate, t, end.stats, end.path)
