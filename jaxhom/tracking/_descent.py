"""`MonotoneNewton` for a system that never needs a t below 1, and whose numbers need no rescaling.

In a batch of small systems, the search, the safeguards and their state cost several times as much as the steps. So
a batch tries the bare steps first. They promise nothing: what the error bound does not accept is solved afresh.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._arrays import Count, Flag, Vector, in_any_lane
from .._certify import System, backward_errors
from .._homotopy import jacobian
from .._scaling import root
from .._solution import Stats, Status, first_status
from ..tensors import Linearisation
from ._base import Settings, Tracked

_STEPS = 12


class _State(NamedTuple):
    at: Linearisation
    left: Vector  # A x^p and b, as `System.relative` gives them
    right: Vector
    unfinished: Flag
    steps: Count
    turns: Count  # of the loop, which goes on while any system is unfinished


def descend(system: System, settings: Settings, valid: Flag) -> Tracked:
    A, b, d, support = system
    goal = jnp.minimum(settings.tol, system.allowance)

    def step(state: _State) -> _State:
        known = jnp.minimum(state.turns, 1).astype(b.dtype)  # solve for u at first, and then for u - 1
        M = jacobian(A, state.at, d, among=support)
        u, _ = settings.solver.solve(M, state.right - known * state.left, state.right)
        at = A.linearise(state.at.x * jnp.where(state.unfinished, root(known + u, system.p), 1))
        left, right = system.relative(at)
        unfinished = state.unfinished & (backward_errors(left, right) > goal).any()
        return _State(at, left, right, unfinished, state.steps + state.unfinished.astype(int), state.turns + 1)

    at, zero, limit = A.linearise(jnp.ones_like(b)), jnp.zeros((), int), min(_STEPS, settings.max_steps - 1)
    start = _State(at, *system.relative(at), valid, zero, zero)
    end = lax.while_loop(lambda state: in_any_lane(state.unfinished) & (state.turns < limit), step, start)
    status = first_status((end.unfinished | ~valid, Status.MAX_STEPS), otherwise=Status.SUCCESS)
    stats = Stats(end.steps + 1, zero + 1, end.steps - 1, zero)
    return Tracked(status, end.at, 0, jnp.ones((), b.dtype), stats, None)
