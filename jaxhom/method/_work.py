"""What the methods record on the way: the work done, and the path."""

import dataclasses
from typing import Literal

import jax.numpy as jnp

from .._results import Path, Solution, Stats
from ..runtime import Count, Flag, Scalar, Vector

SavePath = bool | Literal["all"]  # no points, the accepted ones, or every one that is evaluated


def check_save_path(save_path: object) -> SavePath:
    if not isinstance(save_path, str):
        return bool(save_path)
    if save_path != "all":
        raise ValueError(f'save_path must be False, True or "all", not {save_path!r}')
    return "all"


def no_work() -> Stats:
    return Stats(*[jnp.zeros((), int)] * 4)


def add_work(
    stats: Stats,
    *,
    evaluations: Count | Flag | int = 0,
    predictor_steps: Count | Flag | int = 0,
    corrector_steps: Count | Flag | int = 0,
    rejected_steps: Count | Flag | int = 0,
) -> Stats:
    return Stats(
        stats.evaluations + jnp.asarray(evaluations, int),
        stats.predictor_steps + jnp.asarray(predictor_steps, int),
        stats.corrector_steps + jnp.asarray(corrector_steps, int),
        stats.rejected_steps + jnp.asarray(rejected_steps, int),
    )


def empty_path(save_path: SavePath, like: Vector, max_steps: int) -> Path | None:
    """With room for each evaluation, and for the answer."""
    if not save_path:
        return None
    nothing = jnp.full((max_steps + 1, len(like)), jnp.nan, like.dtype)
    return Path(nothing[:, 0], nothing, jnp.zeros((), int))


def record(path: Path | None, accepted: Flag | bool, t: Scalar | float, x: Vector) -> Path | None:
    """Append a point, if it was accepted and a path is kept."""
    if path is None:
        return None
    row = jnp.where(accepted, path.count, len(path.t))  # a write beyond the end is dropped
    return Path(
        t=path.t.at[row].set(t, mode="drop"),
        x=path.x.at[row].set(x, mode="drop"),
        count=path.count + jnp.asarray(accepted, int),
    )


def with_answer_on_path(solution: Solution) -> Solution:
    """The path of a success ends at its x, with t = 1."""
    path = solution.path
    if path is None:
        return solution
    last = jnp.maximum(path.count - 1, 0)
    is_there = (path.t[last] == 1) & (path.x[last] == solution.x).all()
    return dataclasses.replace(solution, path=record(path, solution.success & ~is_there, 1, solution.x))
