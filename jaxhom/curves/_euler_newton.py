"""Han's method.

The positive solution is unique for each t, so there is no other curve to jump to. A step is therefore as long as the
corrector allows. Corrections and tangents are relative to x, and so have no units.
"""

import functools
from typing import ClassVar, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..method import Attempt, Method, Settings, conclude
from ..runtime import Count, Flag, Scalar, Vector, largest_magnitude, root, select, stored, times_power_of_two, when
from ..system import (
    System,
    bound_equation,
    centre,
    certify,
    check_values,
    disproves,
    homotopy,
    jacobian,
    row_scales,
)
from ..tensors import Linearisation
from ._predictor_corrector import FIRST_STEP, Anchor, Course, Local, Move, State, Trial, follow, predict

_WELL_SCALED = 1e3  # ω over the least d. The curve's last rise is squeezed against t = 1 by this factor
_CLOSE = 0.03  # over √p. Newton's error after a correction of that size is about p/2 times its square
_SHORT_CORRECTION = 1e-3  # after a longer one, a loose `tol` could be met where the error bound is still too large
_MOST_CORRECTIONS = 30  # that are not short, for one value of t

_PAPER_TOLERANCE = 1e-12
_PAPER_CLOSE = 0.035  # the correction that is left undone short of t = 1, which gives the paper's counts on average
_MOST_OVERSHOOT = 2  # of Euler's step in x, over the same step in y


class _Findings(NamedTuple):
    at: Linearisation  # at x / 2^exponent
    exponent: Count
    in_range: Flag
    converged: Flag  # whether the linear solves there did
    w: Vector  # the solution of the `bound_equation`, if the point may be the answer


class EulerNewton(Method):
    """The predictor-corrector of Lixing Han, "A homotopy method for solving multilinear systems with M-tensors".

    It divides A and b by ω = max(max |A|, max b), and follows the curve from x(0) = (b / ω)^(1/(m-1)).

    Args:
        stop: "componentwise" stops when `residual` ≤ `tol`. It steps in y = x^(m-1), and divides each equation by its
            own diagonal entry if one of them is below ω / 1000. "paper" is meant for reproducing the paper, and
            depends on units. It always divides by ω, steps in x and by 0.2 in t, and stops when the 2-norm of
            (A x^(m-1) - b) / ω is at most 1e-12. Either way, an answer is accepted only with its error bound.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> solution = jaxhom.solve(A, b, method=jaxhom.EulerNewton())
        >>> print(solution.x.round(4), solution.stats.predictor_steps > 1)
        [3. 2.] True
    """

    stop: Literal["componentwise", "paper"] = eqx.field(static=True, default="componentwise", kw_only=True)
    default_max_steps: ClassVar[int] = 1000  # enough for entries of b that are 1e-80 of the other terms

    def __check_init__(self) -> None:
        if self.stop not in ("componentwise", "paper"):
            raise ValueError(f'stop must be "componentwise" or "paper", not {self.stop!r}')

    def solve(self, system: System, settings: Settings) -> Solution:
        checked, as_paper = check_values(system, if_zero_in_b=Status.ZERO_IN_B), self.stop == "paper"
        omega, course = _divisors(system, as_paper), _course(system.p, as_paper)
        x0 = root(system.b, system.p) / root(omega, system.p)
        evaluate = functools.partial(_evaluate, system, omega, settings, as_paper)
        end = follow(evaluate, course, x0, settings.max_steps, settings.save_path, checked == Status.SUCCESS)
        return conclude(system, _certified(system, settings, as_paper, checked, end))


def _divisors(system: System, as_paper: bool) -> Vector:
    """What each equation is divided by."""
    omega = stored(jnp.maximum(system.A.largest_entry(), system.b.max()))
    return jnp.where(as_paper | (omega / _WELL_SCALED <= system.d.min()), omega, system.d)


def _course(p: int, as_paper: bool) -> Course:
    if as_paper:
        bounded = functools.partial(_predict_without_overshoot, p)
        return Course(longest=FIRST_STEP, polishes=False, move=_move_in_x, predict=bounded)
    return Course(move=functools.partial(_move_in_y, p))


def _move_in_x(x: Vector, change: Vector) -> Vector:
    return x + x * change


def _move_in_y(p: int, x: Vector, change: Vector) -> Vector:
    """The same change to first order, but along a straight line in y = x^p.

    H is convex in y, so once a correction leaves y positive, the next ones descend to the curve.
    """
    return x * root(1 + p * change, p)


def _predict_without_overshoot(p: int, move: Move, anchor: Anchor, step: Scalar) -> tuple[Vector, Scalar]:
    """Where b is faint, x rises like t^(1/p). Euler's step then lands far too high, and Newton's come down slowly."""
    x, t = predict(move, anchor, step)
    in_y, _ = predict(functools.partial(_move_in_y, p), anchor, step)
    return jnp.minimum(x, _MOST_OVERSHOOT * in_y), t


def _centred(system: System, x: Vector) -> tuple[System, Vector, Count]:
    """The system and x in units of 2^exponent, in which x^p is within range, and that exponent."""
    x, exponent = centre(x, system.d, system.support, system.p)
    return system.in_units(exponent), x, exponent


def _evaluate(system: System, omega: Vector, settings: Settings, as_paper: bool, trial: Trial) -> Local:
    """Newton's correction and the tangent, from one linearisation of A and one elimination.

    At t = 1 no tangent is needed. If the residual is small, the vector of the error bound takes its place.
    """
    (system, x, exponent), p = _centred(system, trial.x), system.p
    system, at = system._replace(b=stored(system.b)), stored(system.A.linearise(x))
    sides = system.sides(x, at.value)
    at_rounding, meets_rule = sides.residual <= system.allowance, sides.residual <= settings.tol
    is_cut_short = trial.is_last & meets_rule
    if as_paper:
        norm = jnp.linalg.norm(times_power_of_two((at.value - system.b) / omega, p * exponent))
        meets_rule = (norm <= _PAPER_TOLERANCE) | at_rounding
    is_final = (trial.t == 1) | is_cut_short
    # At t = 1, H is the same for any divisors, and the bound needs d.
    t, divisors = jnp.where(is_final, 1, trial.t), jnp.where(is_final, system.d, omega)

    H, D_tH = jax.jvp(lambda t: homotopy(lambda x: at.value, system.b, x, t, divisors, p), (t,), (jnp.ones_like(t),))
    scales = row_scales(x, divisors, p)
    for_tangent = _equation(jnp.where(is_final, 0, -D_tH * scales))
    second = select(is_final & (meets_rule | is_cut_short), bound_equation(system, sides), for_tangent)
    rhs, tolerance = map(jnp.stack, zip(_equation(-H * scales), second, strict=True))
    (correction, tangent), converged = settings.ladder.solve_each(jacobian(system.A, at, divisors, t), rhs, tolerance)

    in_range = ((x > 0) & jnp.isfinite(rhs).all(axis=0)).all()
    size = largest_magnitude(jnp.where(correction > (-1 if as_paper else -1 / p), correction, jnp.inf))
    sound, short = in_range & converged & (size < jnp.inf), size < _SHORT_CORRECTION
    return Local(
        correction=correction,
        tangent=tangent,
        solved=in_range & meets_rule & (short | at_rounding),
        near=sound & ~is_final & (size <= (_PAPER_CLOSE if as_paper else _CLOSE / p**0.5)),
        hopeful=sound & ((trial.corrections < _MOST_CORRECTIONS) | (short & is_final)),
        findings=_Findings(at, exponent, in_range, converged, w=tangent),
    )


def _equation(rhs: Vector) -> tuple[Vector, Vector]:
    """The right-hand side with its tolerance. A row that is far from its curve does not loosen that of the others."""
    return rhs, jnp.finfo(rhs.dtype).eps ** 0.5 * jnp.maximum(jnp.abs(rhs), jnp.minimum(jnp.abs(rhs).max(), 1))


def _certified(system: System, settings: Settings, as_paper: bool, checked: Count, end: State) -> Attempt:
    at, exponent, _, converged, w = end.findings
    unscaled, system = system, system.in_units(exponent)
    residual = system.sides(at.x, at.value).residual
    # The limit may have ended the steps at a point that meets `tol`. It counts if its bound is good.
    is_cut_short = (end.status == Status.MAX_STEPS) & (residual <= settings.tol)
    arrived = (end.status == Status.SUCCESS) | is_cut_short
    reason = _reason_for_failure(unscaled, as_paper, end, failed=(checked == Status.SUCCESS) & ~arrived)
    certificate = certify(system, at, exponent, w, converged)
    arrived &= ~is_cut_short | (certificate.status == Status.SUCCESS)
    solution = Solution(
        status=first_status((checked != Status.SUCCESS, checked), (arrived, certificate.status), otherwise=reason),
        x=times_power_of_two(at.x, exponent),
        residual=residual,
        error_bound=jnp.where(arrived, certificate.error_bound, jnp.inf),
        t=jnp.where(arrived, 1, end.t),
        stats=end.stats,
        path=end.path,
    )
    return Attempt(solution, sensitive=arrived & certificate.sensitive)


def _reason_for_failure(system: System, as_paper: bool, end: State, failed: Flag) -> Count:
    """The curve never turns back. If A is not disproved, steps stall near t = 1 since A is singular, or for range.

    With the paper's one ω, they also stall where t is too coarse for a badly scaled equation.
    """
    last, stalled = end.findings, end.status == Status.STEP_TOO_SMALL

    def is_disproved(_: Flag) -> Flag:
        return disproves(*_centred(system, end.anchor.x)[:2])

    return first_status(
        (when(failed, is_disproved, jnp.bool(False)), Status.NOT_M_TENSOR),
        (~last.converged & last.in_range, Status.LINEAR_SOLVE_FAILED),
        ((end.status == Status.BAD_START) | (stalled & (~last.in_range | (end.t < 0.5))), Status.OUT_OF_RANGE),
        (stalled & (not as_paper), Status.ILL_CONDITIONED),
        otherwise=end.status,
    )
