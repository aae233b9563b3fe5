"""Multilinear PageRank, x = α R(x ⊗ x) + (1 - α) v, along a curve that may turn back as the damping rises to α.

FILE is a .npz file of column-stochastic matrices R of shape (n, n²), such as the 29 that Gleich, Lim and Yu publish at
github.com/dgleich/mlpagerank. Without it, one is generated. Solved means x > 0 and a residual below 1e-12 in the
1-norm.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import jax
import jax.numpy as jnp
import numpy as np

import jaxhom

from .tools import experiment, panels, save, table

Array = np.ndarray
DAMPINGS = (0.99, 0.999)
TURNING_SEED = 2485  # only about one generated tensor in 400 has a curve that turns


def homotopy(R: Any, alpha: Any, v: Any) -> Callable[[jax.Array, jax.Array], jax.Array]:
    def H(x: jax.Array, t: jax.Array) -> jax.Array:
        # The division keeps the curve from meeting a second one, on which the sum of x is not 1.
        return x - alpha * t * (R @ jnp.kron(x, x)) / x.sum() ** 2 - (1 - alpha * t) * v

    return H


@functools.partial(jax.jit, static_argnames="method")
def pagerank(R: Any, alpha: Any, v: Any, method: jaxhom.Arclength | jaxhom.EulerNewton) -> jaxhom.Solution:
    return jaxhom.track(homotopy(R, alpha, v), v, method=method, save_path=True)


def is_solved(R: Array, alpha: float, v: Array, x: Array) -> bool:
    return bool(x.min() > 0 and np.abs(x - alpha * R @ np.kron(x, x) - (1 - alpha) * v).sum() < 1e-12)


def generate(seed: int, n: int = 6) -> Array:
    """A chain whose last two states decide the next at random, except that it stays in a state that it has repeated."""
    following = np.random.default_rng(seed).integers(0, n, (n, n))
    np.fill_diagonal(following, np.arange(n))
    return np.eye(n)[following.ravel()].T


def read(file: Path) -> dict[str, Array]:
    try:
        with np.load(file) as archive:
            tensors = {name: archive[name].astype(float) for name in archive}
    except (OSError, TypeError, ValueError, EOFError):
        tensors = {}
    if not tensors:
        raise click.BadParameter(f"{file} is no .npz file of matrices", param_hint="FILE")
    for name, R in tensors.items():
        if R.ndim != 2 or R.shape[1] != len(R) ** 2 or R.size == 0 or R.min() < 0 or not np.allclose(R.sum(axis=0), 1):
            raise click.BadParameter(
                f"{name} must have shape (n, n²), and nonnegative columns that add up to 1", param_hint="FILE"
            )
    return tensors


def uniform(R: Array) -> Array:
    return np.full(len(R), 1 / len(R))


def tally(problems: list[tuple[Array, Array]], alpha: float, method: Any) -> str:
    """How many of the pairs (R, v) are solved, and with how much work."""
    solutions = [pagerank(R, alpha, v, method) for R, v in problems]
    solved = [is_solved(R, alpha, v, np.asarray(end.x)) for (R, v), end in zip(problems, solutions, strict=True)]
    most = max(int(end.stats.evaluations) for end in solutions)
    return f"{sum(solved)} of {len(problems)}, in at most {most} evaluations"


def curve(R: Array) -> tuple[Array, Array]:
    """The damping and x at each accepted point, for the uniform v."""
    path = jax.device_get(pagerank(R, DAMPINGS[0], uniform(R), jaxhom.Arclength()).path)
    return DAMPINGS[0] * path.t[: path.count], path.x[: path.count]


def setback(damping: Array) -> float:
    """The furthest that a curve falls back."""
    return float((np.maximum.accumulate(damping) - damping).max())


@experiment
@click.argument("file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
def main(quick: bool, out: Path, file: Path | None) -> None:
    tensors = {"a generated tensor": generate(TURNING_SEED)} if file is None else read(file)
    rng, draws = np.random.default_rng(0), 2 if quick else 20
    problems = {
        "uniform": [(R, uniform(R)) for R in tensors.values()],
        "random": [(R, rng.dirichlet(np.ones(len(R)))) for R in tensors.values() for _ in range(draws)],
    }
    methods = [jaxhom.Arclength()] if quick else [jaxhom.Arclength(), jaxhom.EulerNewton()]
    rows = (
        [alpha, v, *(tally(problems[v], alpha, method) for method in methods)] for alpha in DAMPINGS for v in problems
    )
    print(table(["α", "v", *(f"solved by {type(method).__name__}" for method in methods)], rows))

    curves = {name: curve(R) for name, R in tensors.items()}
    name = max(curves, key=lambda name: setback(curves[name][0]))
    damping, x = curves[name]
    print(f"\nOn the curve of {name}, the damping falls back by {setback(damping):.2g}.")
    figure, both = panels(2)
    for axes in both:
        axes.plot(damping, x, ".-", markersize=3, linewidth=1)
        axes.set(xlabel="damping αt", ylabel="components of x")
    turn = damping[np.argmax(np.maximum.accumulate(damping) - damping)] if setback(damping) else DAMPINGS[0]
    both[1].set_xlim(turn - 0.03, 1)
    figure.suptitle(f"The curve of {name}, and its end enlarged".replace("$", r"\$"))
    save(figure, out / "pagerank.png")


if __name__ == "__main__":
    main()
