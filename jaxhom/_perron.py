"""The entry point for the Perron pair B x^p = λ x^p of a nonnegative tensor."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from ._arrays import Count, Scalar, Vector, common_dtype, is_traced, when, whole_number
from ._certify import rounding_allowance
from ._explain import negative, not_finite, precision_hint
from ._implicit import attach, push_forward, relative_change
from ._inputs import passable, tolerance, unwrap
from ._perron_steps import NOISE, best_lower_bound, is_irreducible, noda_steps, power_steps
from ._sharding import compiled
from ._solution import Outcome, SolveError, Status, first_status
from .linear import LinearSolver, choose_solver
from .tensors import Shifted, Tensor, as_tensor


class PerronPair(Outcome):
    """The spectral radius of a nonnegative tensor, and its positive eigenvector.

    Attributes:
        status: a `Status` number.
        value: λ = ρ(B); NaN unless the bracket has closed.
        vector: x > 0 with B x^(m-1) = λ x^(m-1) and sum 1; NaN unless `success`.
        lower, upper: a bracket of ρ(B) that allows for rounding. It holds for any finite B ≥ 0, whatever the status.
        steps: the evaluations of B that the iteration took.
    """

    value: Scalar
    vector: Vector
    lower: Scalar
    upper: Scalar
    steps: Count


def perron(
    B: Any,
    *,
    tol: float | None = None,
    max_steps: int = 500,
    linear_solver: LinearSolver | None = None,
    throw: bool = True,
) -> PerronPair:
    """The Perron pair of a nonnegative tensor, by power steps while they converge quickly and then by Noda's steps.

    The call is compiled, and works under `jit`, `vmap` and differentiation.

    Args:
        B: an array of shape (n, ..., n), or a tensor of any kind.
        tol: the relative width of the bracket to reach; by default a few units of rounding.
        max_steps: the limit on evaluations of B.
        linear_solver: for Noda's steps and for derivatives; by default the one that suits B.
        throw: whether a failure raises `SolveError`. `Status.REDUCIBLE` never raises, since the bracket is still an
            answer, and nor does anything under a trace.
    """
    B = passable(B, "B")
    pair = _perron((B, tolerance(tol)), (whole_number(max_steps, "max_steps"), linear_solver))
    if throw and not is_traced(pair.value) and int(pair.status) not in (Status.SUCCESS, Status.REDUCIBLE):
        status = Status(int(pair.status))
        test = {Status.NON_FINITE: not_finite, Status.NEGATIVE_ENTRY: negative}.get(status)
        place = _prepare(B).find("B", test) if test else f"ρ(B) lies in [{pair.lower:.17g}, {pair.upper:.17g}]"
        raise SolveError(f"{place or 'B'}: {status.message}{precision_hint(status, pair.value.dtype)}", pair)
    return pair


def _prepare(given: Any) -> Tensor:
    B, dtype = unwrap(given)
    return as_tensor(B).astype(common_dtype(dtype))


@compiled
def _perron(arrays: tuple[Any, Scalar | None], options: tuple[int, LinearSolver | None]) -> PerronPair:
    (given, tol), (max_steps, wanted) = arrays, options
    B = _prepare(given)
    solver = choose_solver(B, wanted)
    pair = _find_pair(*lax.stop_gradient((B, tol)), max_steps, solver)
    both = attach(B, jnp.append(pair.vector, pair.value), rule=functools.partial(_tangent, solver=solver))
    motion = jnp.where(pair.success, both[-1] - pair.value, 0)  # zero, with the derivative of λ
    return PerronPair(pair.status, both[-1], both[:-1], pair.lower + motion, pair.upper + motion, pair.steps)


def _find_pair(B: Tensor, tol: Scalar | None, max_steps: int, solver: LinearSolver) -> PerronPair:
    dtype = common_dtype(B.dtype)
    allowance, ones = rounding_allowance(B, dtype), jnp.ones(B.n, dtype)
    goal = allowance if tol is None else tol.astype(dtype)
    end, irreducible = power_steps(B, ones, goal, max_steps), is_irreducible(B, ones, solver)
    has_negative = B.has_negative() | (end.ratios < 0).any()
    end = noda_steps(B, end, goal, max_steps, solver, ~has_negative, irreducible)

    usable = jnp.isfinite(end.ratios).all()
    finite = when(~usable, lambda _: B.is_finite(ones), jnp.bool(True))
    lower, upper = when(~irreducible, lambda _: best_lower_bound(B, end, goal), end.ratios.min()), end.ratios.max()
    closed = usable & ~has_negative & (upper - lower <= (NOISE * allowance if tol is None else goal) * upper)
    status = first_status(
        (~finite, Status.NON_FINITE),
        (has_negative, Status.NEGATIVE_ENTRY),
        (~usable, Status.OUT_OF_RANGE),
        (~irreducible, Status.REDUCIBLE),
        (closed, Status.SUCCESS),
        (end.steps >= max_steps, Status.MAX_STEPS),
        (end.x.min() ** (B.order - 1) < jnp.finfo(dtype).tiny ** 0.5, Status.OUT_OF_RANGE),
        otherwise=Status.LINEAR_SOLVE_FAILED if solver.inexact else Status.ILL_CONDITIONED,
    )
    meaningful = finite & ~has_negative
    return PerronPair(
        status=status,
        value=jnp.where(closed, lower / 2 + upper / 2, jnp.nan),
        vector=jnp.where(status == Status.SUCCESS, end.x / end.x.sum(), jnp.nan),
        lower=jnp.where(meaningful, jnp.where(usable, lower * (1 - allowance), 0), jnp.nan),
        upper=jnp.where(meaningful, jnp.where(usable, upper * (1 + allowance), jnp.inf), jnp.nan),
        steps=end.steps,
    )


def _tangent(B: Tensor, both: Vector, tangents: Any, solver: LinearSolver) -> Vector:
    """With J the Jacobian of (λI - B) x^p, solve J dx + x^p dλ = dB x^p. Without success, the derivative is 0.

    J is singular, but with one unknown held fixed it is a nonsingular M-matrix. That unknown's row then gives dλ.
    """
    found = ~jnp.isnan(both).any()
    both = jnp.where(found, both, 1)
    x, A = both[:-1], Shifted(both[-1], B)
    z = x / lax.stop_gradient(x.max())
    held = jnp.argmax(z)
    free = found & (jnp.arange(B.n) != held.astype(int))

    def respond(rhs: Vector) -> tuple[Vector, Scalar]:
        """The relative change that meets `rhs` in the free rows, and what it leaves in the held row."""
        change = relative_change(A, z, A.diagonal(), free, rhs, solver)
        image = jax.jvp(A.contract, (z,), (change * lax.stop_gradient(z),))[1]
        return change, (rhs - jnp.where(found, image, 0))[held]

    (by_B, left_by_B) = respond(jnp.where(found, push_forward(lambda B: B.contract(z), B, tangents), 0))
    (by_value, left_by_value) = respond(z ** (B.order - 1))
    d_value = left_by_B / left_by_value
    dx = (by_B - d_value * by_value) * lax.stop_gradient(x)
    return jnp.where(found, jnp.append(dx - x * dx.sum(), d_value), 0)
