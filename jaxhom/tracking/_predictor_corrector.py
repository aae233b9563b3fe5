"""Follow a curve H(x, t) = 0 with an Euler predictor, a Newton corrector and an adaptive step."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax

from .._arrays import Count, Flag, Scalar, Vector, blank, select
from .._solution import RUNNING, Path, Stats, Status, first_status
from ._base import count, empty_path, no_work, record

_FIRST_STEP = 0.2
_CORRECTIONS = 8  # for one value of t short of 1


class Local(NamedTuple):
    """What one evaluation tells about the curve near (x, t)."""

    correction: Vector  # -D_xH⁻¹ H
    tangent: Vector  # dx/dt = -D_xH⁻¹ D_tH
    size: Scalar  # of the correction, relative to x; NaN where x is not allowed
    solved: Flag  # whether x passes the final test for t = 1
    extra: Any  # for the caller


class Curve(NamedTuple):
    """A curve, and how closely to follow it."""

    look: Callable[[Vector, Scalar, Vector], Local]  # from x, t and the last accepted point
    aim: float  # the size of the first correction that steps are chosen for
    close: float  # a point is accepted once its correction is this small
    contraction: float  # each correction must be at most this share of the one before


class State(NamedTuple):
    status: Count
    anchor: Vector  # the last accepted point
    anchor_t: Scalar
    tangent: Vector
    x: Vector  # the point being corrected
    t: Scalar
    corrections: Count
    first_size: Scalar
    local: Local
    stats: Stats
    path: Path | None


def predict(x: Vector, t: Scalar, tangent: Vector, step: Scalar) -> tuple[Vector, Scalar]:
    """Euler's step, to t = 1 if that is little further."""
    t_next = jnp.where(t + 1.1 * step >= 1, 1, t + step)
    return x + (t_next - t) * tangent, t_next


def correct(x: Vector, local: Local) -> Vector:
    """Newton's step."""
    return x + local.correction


def next_step(step: Scalar, first_size: Scalar, aim: float, rejected: Flag) -> Scalar:
    """The error of Euler's step, which the first correction measures, grows with the square of its length."""
    return step * jnp.where(rejected, 0.5, jnp.clip(jnp.sqrt(aim / first_size), 0.5, 3))


def follow(curve: Curve, x0: Vector, max_steps: int, save_path: bool, valid: Flag | bool = True) -> State:
    """Go from (x0, 0) to t = 1. Each turn of the loop evaluates H once, then corrects, accepts or rejects."""
    eps = jnp.finfo(x0.dtype).eps

    def turn(state: State) -> State:
        local = curve.look(state.x, state.t, state.anchor)
        starting, ending, fresh = state.stats.evaluations == 0, state.t == 1, state.corrections == 0
        first_size = jnp.where(fresh, local.size, state.first_size)
        close = (local.size <= curve.close) & jnp.isfinite(local.tangent).all()
        shrinking = local.size <= jnp.where(fresh, 4 * curve.aim, curve.contraction * state.local.size)
        done = ending & local.solved
        accepted = close & ~ending
        rejected = ~done & ~close & ~(shrinking & (ending | (state.corrections < _CORRECTIONS)))
        correcting = ~(done | accepted | rejected)

        corrected = correct(state.x, local)
        anchor = select(accepted, (corrected, state.t, local.tangent), (state.anchor, state.anchor_t, state.tangent))
        step = jnp.where(starting, _FIRST_STEP, next_step(state.t - state.anchor_t, first_size, curve.aim, rejected))
        x, t = select(correcting | done, (jnp.where(done, state.x, corrected), state.t), predict(*anchor, step))
        status = first_status(
            (done, Status.SUCCESS),
            (starting & ~accepted, Status.BAD_START),
            (~correcting & (step <= 4 * eps * jnp.maximum(anchor[1], eps)), Status.STEP_TOO_SMALL),
            (state.stats.evaluations + 1 >= max_steps, Status.MAX_STEPS),
            otherwise=RUNNING,
        )
        stats = count(state.stats, done | (accepted & ~starting), correcting | (accepted & ~starting), rejected)
        path = record(state.path, done | accepted, state.t, jnp.where(done, state.x, corrected))
        corrections = jnp.where(correcting, state.corrections + 1, 0)
        return State(status, *anchor, x, t, corrections, first_size, local, stats, path)

    zero = jnp.zeros((), x0.dtype)
    start = State(
        status=first_status((valid, RUNNING), otherwise=Status.BAD_START),
        anchor=x0,
        anchor_t=zero,
        tangent=jnp.zeros_like(x0),
        x=x0,
        t=zero,
        corrections=jnp.zeros((), int),
        first_size=zero,
        local=blank(curve.look, x0, zero, x0),
        stats=no_work(),
        path=empty_path(x0, max_steps) if save_path else None,
    )
    end = lax.while_loop(lambda state: state.status == RUNNING, turn, start)
    return end._replace(t=jnp.where(end.status == Status.SUCCESS, 1, end.anchor_t))
