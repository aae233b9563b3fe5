"""The interface of the methods, and the records that they keep on the way."""

import abc
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp

from .._arrays import Count, Flag, Scalar, Vector
from .._certify import System
from .._solution import Path, Stats
from ..linear import LinearSolver
from ..tensors import Linearisation


class Settings(eqx.Module):
    solver: LinearSolver
    tol: Scalar
    x0: Vector | None
    max_steps: int = eqx.field(static=True)
    save_path: bool = eqx.field(static=True)


class Tracked(NamedTuple):
    """Where a method stopped: at x = at.x · 2^exponent. SUCCESS means only that the point is worth certifying."""

    status: Count
    at: Linearisation
    exponent: Count | int
    t: Scalar
    stats: Stats
    path: Path | None


class Method(eqx.Module):
    """A way to follow the homotopy."""

    default_max_steps: eqx.AbstractClassVar[int]
    starts_anywhere: ClassVar[bool] = False  # and so can take a warm start, or a b with zeros

    @abc.abstractmethod
    def run(self, system: System, settings: Settings, valid: Flag) -> Tracked:
        """Follow the curve, unless the system is not `valid`."""


def no_work() -> Stats:
    return Stats(*[jnp.zeros((), int)] * 4)


def count(stats: Stats, predictor: Flag, corrector: Flag, rejected: Flag | Count) -> Stats:
    """Add one evaluation, and what came of it."""
    return Stats(
        stats.evaluations + 1,
        stats.predictor_steps + predictor.astype(int),
        stats.corrector_steps + corrector.astype(int),
        stats.rejected_steps + rejected.astype(int),
    )


def empty_path(like: Vector, points: int) -> Path:
    nothing = jnp.full((points, len(like)), jnp.nan, like.dtype)
    return Path(nothing[:, 0], nothing, jnp.zeros((), int))


def record(path: Path | None, accepted: Flag | bool, t: Scalar | float, x: Vector) -> Path | None:
    """Append a point, if it was accepted and a path is kept."""
    if path is None:
        return None
    row = jnp.where(accepted, path.count, len(path.t))
    return Path(path.t.at[row].set(t, mode="drop"), path.x.at[row].set(x, mode="drop"), path.count + jnp.int_(accepted))
