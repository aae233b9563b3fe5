"""One system from start to end: check its values, find its support, track and certify. A pure JAX function."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax

from ._arrays import Count, Flag, Vector, blank, when
from ._certify import System, certify, disproves, rounding_allowance
from ._implicit import differentiable
from ._inputs import Options, Problem, prepare, resolve
from ._scaling import is_subnormal, times_power_of_two
from ._solution import Path, Solution, Status, first_status
from ._support import greatest_support, least_support
from .linear import choose_solver
from .tensors import Tensor
from .tracking import Method, Settings, empty_path, no_work


def find_solution(problem: Problem, options: Options) -> Solution:
    """The solution, without derivatives."""
    method, max_steps, branch, wanted_solver, save_path = resolve(options, problem)
    assert method is not None and max_steps is not None
    A, b, x0 = prepare(problem)
    tol = rounding_allowance(A, b.dtype) if problem.tol is None else jnp.asarray(problem.tol).astype(b.dtype)
    settings = Settings(choose_solver(A, wanted_solver), tol, max_steps, bool(save_path), x0)

    d = A.diagonal()
    allows_zeros = method.starts_anywhere and A.entries_known
    refusal = _refusal(A, b, d, allows_zeros)
    valid, zeros = refusal == Status.SUCCESS, (b == 0).any()
    system = System(A, b, d, jnp.ones(A.n, bool))
    if allows_zeros:
        find_support = greatest_support if branch == "greatest" else least_support
        support = when(valid & zeros, lambda _: find_support(A, b, settings.solver), system.support)
        system = system._replace(support=support)
    run = _prove_then_solve if allows_zeros and branch == "greatest" else _track_and_certify
    solution, sensitive = run(system, method, settings, valid)

    # A NaN in A spoils any solve that touches it, so only a failure or a zero calls for another read.
    status = jnp.where(valid, solution.status, refusal)
    status = when((status != Status.SUCCESS) | sensitive, lambda old: _recheck(A, b, old, sensitive), status)
    return _finish(solution, status, A.n - bool(problem.lower_order))


def add_derivatives(problem: Problem, x: Vector, options: Options) -> Vector:
    """x as a differentiable function of the problem."""
    A, b, _ = prepare(problem)
    padded = jnp.append(x, jnp.where(jnp.isnan(x[:1]), x[:1], 1)) if problem.lower_order else x
    return differentiable(A, b, padded, choose_solver(A, options.linear_solver))[: len(x)]


def solve_problem(problem: Problem, options: Options) -> Solution:
    """The solution, with derivatives."""
    solution = find_solution(lax.stop_gradient(problem), options)
    return eqx.tree_at(lambda solution: solution.x, solution, add_derivatives(problem, solution.x, options))


def _refusal(A: Tensor, b: Vector, d: Vector, allows_zeros: bool) -> Count:
    """SUCCESS, or what can be seen to be wrong without solving."""
    signs = A.sign_status()
    return first_status(
        (~(jnp.isfinite(b) & jnp.isfinite(d)).all(), Status.NON_FINITE),
        ((b < 0).any(), Status.NEGATIVE_B),
        (signs != Status.SUCCESS, signs),
        ((is_subnormal(b) | is_subnormal(d)).any(), Status.OUT_OF_RANGE),
        ((d <= 0).any(), Status.NONPOSITIVE_DIAGONAL),
        ((b == 0).any() & (not allows_zeros), Status.ZERO_IN_B),
        otherwise=Status.SUCCESS,
    )


def _track_and_certify(system: System, method: Method, settings: Settings, valid: Flag) -> tuple[Solution, Flag]:
    """The solution, and whether it has zeros or is so widely scaled that a subnormal entry of A could matter."""
    tracked = method.run(system, settings, valid)
    arrived = tracked.status == Status.SUCCESS
    certificate = certify(system.in_units(tracked.exponent), tracked.at, settings.solver, arrived)
    x, info = times_power_of_two(tracked.at.x, tracked.exponent), jnp.finfo(system.b.dtype)
    status = first_status(
        (~arrived, tracked.status),
        (certificate.status != Status.SUCCESS, certificate.status),
        ((system.support & ~((x >= info.tiny) & (x < jnp.inf))).any(), Status.OUT_OF_RANGE),
        otherwise=Status.SUCCESS,
    )
    y = tracked.at.x**system.p
    sensitive = (system.d * y * info.eps**2 <= info.tiny * y.max()).any()
    residual, bound = certificate.residual, certificate.error_bound
    return Solution(status, x, residual, bound, tracked.t, tracked.stats, tracked.path), arrived & sensitive


def _prove_then_solve(system: System, method: Method, settings: Settings, valid: Flag) -> tuple[Solution, Flag]:
    """The greatest solution exists only if all of A is a nonsingular M-tensor. Off the support a solve with b = d
    must show that. The two solves are turns of one loop, so that they are compiled once."""

    def turn(state: tuple[Flag, Flag, tuple[Solution, Flag]]) -> tuple[Flag, Flag, tuple[Solution, Flag]]:
        going, proving, _ = state
        posed = system._replace(b=jnp.where(proving, system.d, system.b), support=system.support | proving)
        result = _track_and_certify(posed, method, settings, valid & going)
        return proving & (result[0].status == Status.SUCCESS), jnp.bool(False), result

    return lax.while_loop(lambda state: state[0], turn, (jnp.bool(True), ~system.support.all(), _unsolved(system, settings)))[2]


def _unsolved(system: System, settings: Settings) -> tuple[Solution, Flag]:
    zero = jnp.zeros((), system.b.dtype)
    path = empty_path(system.b, settings.max_steps + 1) if settings.save_path else None
    return Solution(jnp.zeros((), int), system.b, zero, zero, zero, no_work(), path), jnp.bool(False)


def _recheck(A: Tensor, b: Vector, status: Count, sensitive: Flag) -> Count:
    return first_status(
        (~A.is_finite(b), Status.NON_FINITE),
        (when(sensitive, lambda _: A.has_subnormal(), jnp.bool(False)), Status.OUT_OF_RANGE),
        otherwise=status,
    )


def _finish(solution: Solution, status: Count, n: int) -> Solution:
    """Withhold a rejected answer, and drop the unknown that lower-order terms added."""
    path = solution.path and Path(solution.path.t, solution.path.x[:, :n], solution.path.count)
    x = jnp.where(status == Status.SUCCESS, solution.x[:n], jnp.nan)
    known = (status == Status.SUCCESS) | (status == Status.ILL_CONDITIONED)
    bound = jnp.where(known, solution.error_bound, jnp.inf)
    return Solution(status, x, solution.residual, bound, solution.t, solution.stats, path)
