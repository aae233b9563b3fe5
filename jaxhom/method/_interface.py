"""The interface of the methods, and the last step that they share."""

import abc
import dataclasses
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp

from .._results import Solution, Status, first_status
from ..linear import Ladder
from ..runtime import Count, Flag, Scalar, Vector, when
from ..system import System, check_stored_numbers, is_plainly_not_homogeneous
from ._work import SavePath, empty_path, no_work, with_answer_on_path


class Settings(NamedTuple):
    """The options of a solve, with every default filled in."""

    ladder: Ladder
    tol: Scalar
    x0: Vector | None
    max_steps: int
    save_path: SavePath
    branch: str
    on_host: bool  # whether the program may call back to the host
    patient: Flag | bool = True  # if not, a method that `searches` ends with NEEDS_CONTINUATION where it would search


class Method(eqx.Module):
    """A way to solve a system, without derivatives."""

    default_max_steps: eqx.AbstractClassVar[int]
    descends: ClassVar[bool] = False  # to the solution at t = 1, from a start that the caller may give
    searches: ClassVar[bool] = False  # for few systems, so that a first try without `patient` is worth making

    @abc.abstractmethod
    def solve(self, system: System, settings: Settings) -> Solution: ...


class Attempt(NamedTuple):
    """How one try ended. Its x is the last point, whatever the status."""

    solution: Solution
    sensitive: Flag  # whether a subnormal entry of A could have changed x

    def with_status(self, status: Count) -> "Attempt":
        return self._replace(solution=dataclasses.replace(self.solution, status=status))


def blank_solution(like: Vector, save_path: SavePath, max_steps: int) -> Solution:
    """Something in the shape of a solution, to start a loop with."""
    zero, path = jnp.zeros((), like.dtype), empty_path(save_path, like, max_steps)
    return Solution(jnp.zeros((), int), jnp.zeros_like(like), zero, zero, zero, no_work(), path)


def conclude(system: System, attempt: Attempt, defer: Flag | bool = False) -> Solution:
    """The result for the caller, without any x or bound that is not proved.

    A failure is blamed on A if it holds a bad number or function. Otherwise `defer` makes it NEEDS_CONTINUATION.
    """
    solution, sensitive = attempt
    failed = ~solution.success & (solution.status != Status.NEEDS_CONTINUATION)

    def read_A_again(status: Count) -> Count:
        return check_stored_numbers(system.A, system.b, sensitive, otherwise=status)

    status = first_status((defer, Status.NEEDS_CONTINUATION), otherwise=solution.status)
    if system.A.traits.homogeneous and not system.A.traits.entries_known:
        # The certificate has tested a solved function at x, but its derivative is taken where x is about 1.
        x = jnp.where(solution.success | ~(system.origin > 0).all(), 1, system.origin)
        is_to_blame = is_plainly_not_homogeneous(system.A, system.d, x)
        status = first_status((is_to_blame, Status.NOT_HOMOGENEOUS), otherwise=status)
    status = when(failed | sensitive, read_A_again, status)
    has_bound = (status == Status.SUCCESS) | (status == Status.ILL_CONDITIONED)
    solution = dataclasses.replace(
        solution,
        status=status,
        x=jnp.where(status == Status.SUCCESS, solution.x, jnp.nan),
        error_bound=jnp.where(has_bound, solution.error_bound, jnp.inf),
    )
    return with_answer_on_path(solution)
