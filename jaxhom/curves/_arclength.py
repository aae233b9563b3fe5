"""Follow a curve that turns back in t, by its arclength s.

The predictor-corrector is given z = (x, t) for its x, and s for its t. It predicts along the unit tangent, and corrects
at right angles to that. One more row makes the Jacobian regular at a turning point too:

    [ D_xH  D_tH ] correction = [ -H ]        [ D_xH  D_tH ] tangent = [ 0 ]
    [  last row  ]              [  0 ]        [  last row  ]           [ 1 ]

That row is the last tangent, and the 1 keeps the new one pointing the same way. At the start and on landing at t = 1,
the row holds t fixed instead.
"""

import dataclasses
import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from .._results import RUNNING, Path, Solution, Status, first_status
from ..method import SavePath
from ..runtime import Count, Flag, Scalar, Vector, matmul
from ._own_curve import CLOSE, Homotopy, Memory, is_from_zero, judge, scale_of, solution_at, solve_newton
from ._predictor_corrector import STRETCH, Anchor, Course, Local, Move, Trial, follow

_LONGEST = 3.0  # lengths are relative, so x may then grow fourfold in a step
_LEAST_COSINE = 0.9  # between successive directions: after a sharper bend, the point may lie on another branch
_FAR = -0.5  # eps to this power: a curve that has grown by so much may be running away
_STILL = 0.75  # eps to this power: t stands still if it changes by less, relatively, for each unit of length


class Arclength(eqx.Module):
    """A method for `track` that steps along the curve itself, so that t may fall as well as rise.

    It ends where the curve first reaches t = 1, or else with `CURVE_CLOSED`, `CURVE_DIVERGED` or another status.

    Example:
        >>> import jaxhom
        >>> def H(x, t):  # t rises to 5/9, falls back, and rises again
        ...     return (x**3 - 3 * x) / 36 + 0.5 - t
        >>> print(jaxhom.track(H, [-3.0], method=jaxhom.Arclength()).x.round(4))
        [3.]
    """


class _Frame(NamedTuple):
    """What the steps from a point of the curve need to know."""

    # In lengths, z is multiplied by these, so that x as a whole weighs as much as t and the tangent has length 1.
    # To divide by units instead would overflow, since XLA turns two divisions into one by a product.
    weights: Vector
    start: Vector  # the first point of the curve
    memory: Memory


def follow_by_arclength(H: Homotopy, x0: Vector, tol: Scalar | None, max_steps: int, save_path: SavePath) -> Solution:
    """It ends when, at t = 1, Newton's correction relative to x is at most `tol`."""
    z0 = jnp.pad(x0, (0, 1))
    course = Course(
        longest=_LONGEST,
        predict=_predict,
        is_at_end=lambda z, s: z[-1] == 1,
        prospect=_prospect,
        first_frame=_Frame(jnp.ones_like(z0), z0, Memory.before(z0)),
    )
    end = follow(functools.partial(_evaluate, H, tol), course, z0, max_steps, save_path)
    in_z = solution_at(end, end.anchor.frame.memory, len(x0))
    t = jnp.where(in_z.success, 1, jnp.where(in_z.status == Status.BAD_START, 0, end.anchor.x[-1]))
    path = end.path and Path(end.path.x[:, -1], end.path.x[:, :-1], end.path.count)
    return dataclasses.replace(in_z, x=in_z.x[:-1], t=t, path=path)


def _predict(move: Move, anchor: Anchor, step: Scalar) -> tuple[Vector, Scalar]:
    """Euler's step. It stops at t = 1, and at the start of the curve if that lies straight ahead."""
    to_start = (anchor.frame.start - anchor.x) * anchor.frame.weights
    ahead = matmul(to_start, anchor.tangent * anchor.frame.weights)
    step = jnp.where(ahead > _LEAST_COSINE * jnp.linalg.norm(to_start), jnp.minimum(step, ahead), step)

    t, slope = anchor.x[-1], anchor.tangent[-1]
    lands = t + STRETCH * step * slope >= 1
    step = jnp.where(lands, (1 - t) / slope, step)
    z = move(anchor.x, step * anchor.tangent)
    return z.at[-1].set(jnp.where(lands, 1, z[-1])), anchor.t + step


def _evaluate(H: Homotopy, tol: Scalar | None, trial: Trial) -> Local:
    """Newton's correction and the unit tangent at z."""
    z, anchor, memory = trial.x, trial.anchor, trial.frame.memory
    x, t, is_t = z[:-1], z[-1], jnp.arange(len(z)) == len(z) - 1
    landing = t == 1
    holds_t = trial.starting | landing
    scale = jnp.append(scale_of(x, anchor.x[:-1], memory.extent[:-1]), jnp.maximum(jnp.abs(t), 1))
    is_at_zero = is_from_zero(trial, memory, len(x)) & ~x.any()  # x then has no size yet, and the next step is in t
    weights = jnp.where(is_t, 1, jnp.where(is_at_zero, 0, len(x) ** -0.5)).astype(z.dtype) / scale
    old_weights, heading = anchor.frame.weights, anchor.tangent * anchor.frame.weights

    value, DH = H(x, t), jax.jacfwd(lambda z: H(z[:-1], z[-1]))(z)
    last_row = jnp.where(holds_t, is_t.astype(z.dtype), heading * old_weights)
    pace = jnp.where(landing, anchor.tangent[-1], 1)  # so that the tangent is dz/ds on landing too
    jacobian, rhs = jnp.vstack([DH, last_row]), jnp.stack([jnp.pad(-value, (0, 1)), jnp.where(is_t, pace, 0)], axis=1)
    newton = solve_newton(jacobian, memory.jacobian.at[-1].set(last_row), rhs, z)
    newton = newton._replace(correction=jnp.where(holds_t & is_t, 0, newton.correction))
    tangent = newton.tangent / _length(newton.tangent * weights)

    # Points must be accurate enough to tell whether the curve has come back to its start.
    close = jnp.minimum(jnp.maximum(0 if tol is None else tol, jnp.finfo(z.dtype).eps ** 0.5), CLOSE)
    local = judge(trial, memory, value, jacobian, newton, scale, close, tol, at_end=landing, n=len(x))
    # A curve that only creeps towards t = 1 has not reached it, though rounding may make H vanish there.
    crosses_properly = jnp.where(landing, ~_stands_still(t, tangent), t + newton.correction[-1] < 1)
    new_heading = newton.tangent * old_weights
    bends_gently = matmul(heading, new_heading) > _LEAST_COSINE * _length(new_heading)
    allowed = trial.starting | (crosses_properly & bends_gently)
    # Where the curve is about to turn, a rounding of t moves x far.
    estimate = local.findings.estimate + jnp.finfo(t.dtype).eps / tangent[-1]
    return local._replace(
        tangent=tangent,
        solved=allowed & local.solved,
        near=allowed & local.near,
        hopeful=allowed & local.hopeful,
        findings=local.findings._replace(estimate=estimate),
        frame=_Frame(weights, jnp.where(trial.starting, z + newton.correction, anchor.frame.start), local.frame),
    )


def _length(v: Vector) -> Scalar:
    largest = jnp.abs(v).max()
    return largest * jnp.linalg.norm(v / largest)  # so that the squares stay in range


def _stands_still(t: Scalar, tangent: Vector) -> Flag:
    return jnp.abs(tangent[-1]) <= jnp.finfo(t.dtype).eps ** _STILL * jnp.abs(t)


def _prospect(before: Anchor, after: Anchor, stuck: Flag) -> Count:
    return first_status(
        (_has_closed(before, after), Status.CURVE_CLOSED),
        (_runs_away(after, stuck), Status.CURVE_DIVERGED),
        (stuck, Status.STEP_TOO_SMALL),
        otherwise=RUNNING,
    )


def _has_closed(before: Anchor, after: Anchor) -> Flag:
    """Whether the step came from behind the start, and ended on it with t rising as it did at first."""
    start, weights = after.frame.start, after.frame.weights
    from_behind = matmul((start - before.x) * weights, before.tangent * weights) > 0
    arrived = jnp.linalg.norm((start - after.x) * weights) <= jnp.finfo(start.dtype).eps ** 0.5
    return from_behind & arrived & (after.tangent[-1] > 0)


def _runs_away(anchor: Anchor, stuck: Flag) -> Flag:
    """Whether t has fallen far, or x has grown far and t no longer moves. Growth alone may still lead to t = 1."""
    x, t, first_size = anchor.x[:-1], anchor.x[-1], anchor.frame.memory.first_size
    far = jnp.finfo(t.dtype).eps ** _FAR
    has_grown = (first_size > 0) & (jnp.abs(x).max() > far * first_size)
    return (t < -far) | (has_grown & (stuck | _stands_still(t, anchor.tangent)))
