"""Follow a curve H(x, t) = 0 with an Euler predictor, a Newton corrector and an adaptive step.

Each method evaluates and judges its own points. The steps are taken in t, unless a `Course` gives t another meaning, as
`_arclength.py` does.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._results import RUNNING, Path, Stats, Status, first_status
from ..method import SavePath, add_work, empty_path, no_work, record
from ..runtime import Count, Flag, Scalar, Vector, blank, in_any_lane, in_every_lane, in_this_lane, select, stored

FIRST_STEP = 0.2
STRETCH = 1.1  # a step may be this much longer to reach t = 1, which spares a tiny last one
_SHRINK, _GROW = 0.5, 3.0  # the most that the step changes by, from one to the next
_REGROW = 1.25  # for a step that has just been cut. With 1, the next would try the same t again
_SHORTEST = 4  # units in the last place of t


class Anchor(NamedTuple):
    """The last accepted point."""

    x: Vector
    t: Scalar
    tangent: Vector
    frame: Any


class Trial(NamedTuple):
    """The point being corrected, and how it was reached."""

    x: Vector
    t: Scalar
    anchor: Anchor
    starting: Flag  # whether it is the first point of the curve
    is_last: Flag  # whether the limit allows no further evaluation
    corrections: Count  # so far at this t
    frame: Any  # of the point before: the last at this t, or else the anchor


class Local(NamedTuple):
    """What one evaluation tells about a trial point. The first of the three flags that holds decides its fate."""

    correction: Vector  # -D_xH⁻¹ H
    tangent: Vector  # dx/dt = -D_xH⁻¹ D_tH
    solved: Flag  # it would do for the answer, if it is at the end
    near: Flag  # it is near enough the curve to predict from, if it is not
    hopeful: Flag  # it is worth correcting; otherwise the step that led to it was too long
    findings: Any  # for the caller, who gets those of the last point
    strain: Scalar | None = None  # the error of that step over the error to aim at, if a step can be too long
    frame: Any = None  # what the next evaluation needs to know of this one


Evaluate = Callable[[Trial], Local]
Move = Callable[[Vector, Vector], Vector]


def predict(move: Move, anchor: Anchor, step: Scalar) -> tuple[Vector, Scalar]:
    """Euler's step, to t = 1 if that is little further."""
    t = jnp.where(anchor.t + STRETCH * step >= 1, 1, anchor.t + step)
    return move(anchor.x, (t - anchor.t) * anchor.tangent), t


def correct(move: Move, x: Vector, local: Local) -> Vector:
    """Newton's step."""
    return move(x, local.correction)


def next_step(step: Scalar, strain: Scalar | None, rejected: Flag, retried: Flag) -> Scalar:
    """The error of Euler's step grows with the square of its length."""
    most = jnp.where(retried, _REGROW, _GROW).astype(step.dtype)
    factor = most if strain is None else jnp.clip(lax.rsqrt(strain), _SHRINK, most)
    return step * jnp.where(rejected, _SHRINK, factor)


def _unless_stuck(before: Anchor, after: Anchor, stuck: Flag) -> Count:
    return first_status((stuck, Status.STEP_TOO_SMALL), otherwise=RUNNING)


class Course(NamedTuple):
    """How the steps are taken, and where they end."""

    longest: float = 1.0  # step
    polishes: bool = True  # whether an accepted point still takes its correction
    move: Move = jnp.add  # x after a change, which is in the terms of the correction and the tangent
    # x and t, a step of at most about this length further.
    predict: Callable[[Move, Anchor, Scalar], tuple[Vector, Scalar]] = predict
    is_at_end: Callable[[Vector, Scalar], Flag] = lambda x, t: t == 1
    # From the anchors before and after a turn, and whether steps have become too short: RUNNING, or why to give up.
    prospect: Callable[[Anchor, Anchor, Flag], Count] = _unless_stuck
    first_frame: Any = None


class State(NamedTuple):
    status: Count
    anchor: Anchor
    x: Vector  # the point being corrected
    t: Scalar
    corrections: Count  # at this t
    strain: Scalar | None  # the greatest at this t
    retried: Flag  # whether a longer step from this anchor has failed
    frame: Any  # for the next evaluation
    findings: Any  # of the last one
    stats: Stats
    path: Path | None


def follow(
    evaluate: Evaluate, course: Course, x0: Vector, max_steps: int, save_path: SavePath, valid: Flag | bool = True
) -> State:
    """Go from (x0, 0) to the end of the course, unless the problem is not `valid`.

    The path leaves out the answer, which is the caller's to add. The systems of a batch take their turns together.
    """
    zero, none, no = jnp.zeros((), x0.dtype), jnp.zeros((), int), jnp.bool(False)
    anchor = Anchor(x0, zero, jnp.zeros_like(x0), course.first_frame)
    evaluate = jax.jit(evaluate, inline=True)  # so that it is traced once, for its shapes and for the loop
    nothing = blank(evaluate, Trial(x0, zero, anchor, no, no, none, anchor.frame))
    first = State(
        status=first_status((valid, RUNNING), otherwise=Status.BAD_START),
        anchor=anchor,
        x=x0,
        t=zero,
        corrections=none,
        strain=nothing.strain,
        retried=no,
        frame=anchor.frame,
        findings=nothing.findings,
        stats=no_work(),
        path=empty_path(save_path, x0, max_steps),
    )
    turn = functools.partial(_turn, evaluate, course, max_steps, save_path)
    end = lax.while_loop(lambda state: in_any_lane(state.status == RUNNING), turn, in_every_lane(first, x0))
    return end._replace(t=jnp.where(end.status == Status.SUCCESS, 1, end.anchor.t))


def _turn(evaluate: Evaluate, course: Course, max_steps: int, save_path: SavePath, state: State) -> State:
    """Evaluate H once, and then correct the point, predict from it, or go back to the anchor."""
    running, at_end = in_this_lane(state.status == RUNNING), course.is_at_end(state.x, state.t)
    starting, is_last = state.stats.evaluations == 0, state.stats.evaluations + 1 >= max_steps
    local = evaluate(Trial(state.x, state.t, state.anchor, starting, is_last, state.corrections, state.frame))
    solved = at_end & local.solved
    accepted = ~at_end & local.near & jnp.isfinite(local.tangent).all()
    rejected = ~(solved | accepted | local.hopeful)
    solved, accepted, rejected = stored((running & solved, running & accepted, running & rejected))
    predicts = accepted | rejected

    corrects = (running & ~(solved | predicts)) | (accepted & course.polishes)
    point = jnp.where(corrects, correct(course.move, state.x, local), state.x)
    anchor = select(accepted, Anchor(point, state.t, local.tangent, local.frame), state.anchor)
    strain = jax.tree.map(jnp.maximum, state.strain, local.strain)
    step = next_step(state.t - state.anchor.t, strain, rejected, state.retried)
    step = jnp.where(starting, FIRST_STEP, jnp.minimum(step, course.longest))
    x, t = select(predicts, course.predict(course.move, anchor, step), (point, state.t))

    info = jnp.finfo(x.dtype)  # just after t = 0, a curve from a faint start may need steps far below eps
    shortest = _SHORTEST * jnp.maximum(info.eps * anchor.t, info.tiny)
    prospect = course.prospect(state.anchor, anchor, predicts & (step <= shortest))
    status = first_status(
        (~running, state.status),
        (solved, Status.SUCCESS),
        (starting & ~accepted, Status.BAD_START),
        (prospect != RUNNING, prospect),
        (is_last, Status.MAX_STEPS),
        otherwise=RUNNING,
    )
    stats = add_work(
        state.stats,
        evaluations=running,
        predictor_steps=(solved | accepted) & ~starting,
        corrector_steps=corrects & ~starting,
        rejected_steps=rejected,
    )
    is_kept, kept = (running, state.x) if save_path == "all" else (accepted, point)
    return State(
        status=status,
        anchor=anchor,
        x=x,
        t=t,
        corrections=jnp.where(predicts, 0, state.corrections + 1),
        strain=None if strain is None else jnp.where(predicts, 0, strain),
        retried=jnp.where(predicts, rejected, state.retried),
        frame=select(rejected, state.anchor.frame, local.frame),
        findings=select(running, local.findings, state.findings),
        stats=stats,
        path=record(state.path, is_kept, state.t, kept),
    )
