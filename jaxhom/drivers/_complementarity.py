"""A complementarity problem: one solve for a point above its solution, and from there the search for its support."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._results import Solution, Status
from ..active_sets import ActiveSets
from ..runtime import (
    Count,
    Flag,
    Vector,
    blank,
    compiled,
    in_any_lane,
    is_traced,
    is_tracing,
    read,
    select,
    without_derivatives,
)
from ._problem import Options, Problem, make_system, unwrap
from ._solve_one import solve_one

# How a solve can end whose x dies away by more orders than the dtype has.
_AFTER_UNDERFLOW = (Status.OUT_OF_RANGE, Status.MAX_STEPS, Status.LINEAR_SOLVE_FAILED, Status.ILL_CONDITIONED)


def solve_complementary(problem: Problem, options: Options) -> Solution:
    """The solution, with its derivatives."""
    fixed = without_derivatives(problem)
    above = _above_under_trace(fixed, options) if is_traced(fixed) or is_tracing() else _above(fixed, options)
    if not is_traced((problem, above)) and not (read(above.status) == Status.SUCCESS and (_b_on_host(fixed) < 0).any()):
        return above
    return _in_sequence(above, solve_one(problem._replace(x0=above.x), options._replace(method=ActiveSets())))


def _above(problem: Problem, options: Options) -> Solution:
    """The solution for max(b, 0). Its tail may underflow where the wanted one is 0; then that for a lifted b."""
    # Outside `jit`, JAX would send the 0 to the device, which its transfer guard forbids.
    positive_part = jax.jit(_positive_part) if isinstance(unwrap(problem.b)[0], jax.Array) else _positive_part
    solution = solve_one(problem._replace(b=jax.tree.map(positive_part, problem.b)), options)
    if read(solution.status) in _AFTER_UNDERFLOW and _has_both_signs(_b_on_host(problem)):
        return _with_work_of(solution, solve_one(problem._replace(b=_lifted(problem, None)), options))
    return solution


@compiled
def _above_under_trace(problem: Problem, options: Options) -> Solution:
    """The same two solves, as turns of one loop so that they are compiled once."""
    b, lifted = make_system(problem)[1], _lifted(problem, None)

    def solve_for(b: Vector) -> Solution:
        return solve_one(problem._replace(b=b), options)

    def is_wanted(tries: Count, last: Solution) -> Flag:
        return (tries == 0) | ((tries == 1) & jnp.isin(last.status, jnp.array(_AFTER_UNDERFLOW)) & _has_both_signs(b))

    def turn(state: tuple[Count, Solution]) -> tuple[Count, Solution]:
        tries, last = state
        solution = _with_work_of(last, solve_for(jnp.where(tries == 0, _positive_part(b), lifted)))
        return tries + 1, select(is_wanted(*state), solution, last)

    return lax.while_loop(lambda state: in_any_lane(is_wanted(*state)), turn, (jnp.array(0), blank(solve_for, b)))[1]


def _b_on_host(problem: Problem) -> np.ndarray:
    return jax.device_get(unwrap(problem.b)[0])


def _has_both_signs(b: Any) -> Any:
    return (b < 0).any() & (b > 0).any()


def _positive_part(b: Any) -> Any:
    """-inf stays, to be refused."""
    numpy: Any = np if isinstance(b, np.ndarray) else jnp
    return numpy.where((b < 0) & numpy.isfinite(b), numpy.zeros_like(b), b)


@compiled
def _lifted(problem: Problem, _: None) -> Vector:
    """b, raised so that no b / d is less than the least positive one. Then no x^p is."""
    A, b = make_system(problem)[:2]
    log_d, info = jnp.log(A.diagonal()), jnp.finfo(b.dtype)
    least = jnp.where(b > 0, jnp.log(b) - log_d, jnp.inf).min()
    return jnp.where(b > 0, b, jnp.clip(jnp.exp(log_d + least), info.tiny, info.max))


@jax.jit
def _with_work_of(first: Solution, second: Solution) -> Solution:
    return dataclasses.replace(second, stats=jax.tree.map(jnp.add, first.stats, second.stats))


@jax.jit
def _in_sequence(first: Solution, second: Solution) -> Solution:
    """The second solution with the work of both, or else the first one's failure."""
    return select(first.success, _with_work_of(first, second), first)
