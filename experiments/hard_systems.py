"""Count the hard systems that each solver gets right, refuses, or gets wrong while reporting success.

Right means within 1e-5 of the 40-digit answer in every component. For a tensor that is no M-tensor, there is no right
answer.
Root finders start above the solution where A is diagonally dominant, and otherwise at (b / d)^(1/p).
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxhom

from . import families, peers
from .tools import experiment, note, relative_error, table

Array = np.ndarray
Solver = Callable[[Array, Array], tuple[Any, Any]]  # x, and whether it reports success


def ours(method: jaxhom.EulerNewton | None) -> Solver:
    def solve(A: Array, b: Array) -> tuple[Any, Any]:
        solution = jaxhom.solve(A, b, method=method, throw=False)
        return solution.x, solution.success

    return solve


def general(root: Callable[[Array, Array, Array], tuple[Any, Any]]) -> Solver:
    """A general root finder, in units in which its start and b are 1, so that its tolerances are relative."""

    def solve(A: Array, b: Array) -> tuple[Any, Any]:
        ones = np.ones(len(b))
        dominant = peers.contract(A, ones).min() > 0
        start = peers.start_above(A, b) if dominant else (b / families.diagonal(A)) ** (1 / (A.ndim - 1))
        x, success = root(*families.rescale(A, b, 1 / b, start), ones)
        return x * start, success

    return solve


SOLVERS: dict[str, Solver] = {
    "jaxhom, MonotoneNewton": ours(None),
    "jaxhom, EulerNewton": ours(jaxhom.EulerNewton()),
    "Optimistix Newton": general(jax.jit(peers.optimistix_newton)),
    "scipy.optimize.root": general(peers.scipy_root),
    "NumPy Newton (ours)": peers.numpy_newton,
    "Jacobi (ours)": peers.dense_jacobi,
}


def systems(m: int, n: int, seed: int) -> Iterator[tuple[Array, Array, Array | None]]:
    """A, b and the answer, if there is one. The default method gives only the guess that mpmath starts from."""
    for _, A, b in families.hard_systems(m, n, seed):
        yield A, b, families.exact_answer(A, b, np.asarray(jaxhom.solve(A, b).x))[0]
    rng = np.random.default_rng(seed)
    for structure in (families.near_singular, families.skewed, families.cycle):
        yield *structure(rng, m, n, gap=-1e-3), None


def verdict(solver: str, A: Array, b: Array, exact: Array | None) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            x, success = SOLVERS[solver](A, b)
    except np.linalg.LinAlgError:
        success = False
    if not success:
        return "refused"
    return "right" if exact is not None and relative_error(x, exact) < 1e-5 else "wrong"


@experiment
def main(quick: bool, out: Path) -> None:
    counts = Counter[tuple[str, bool, str]]()
    for m, n, seed in [(3, 6, 0)] if quick else [(m, n, seed) for m, n in [(3, 6), (4, 8), (7, 4)] for seed in (0, 1)]:
        note(f"Order {m}, n = {n}, seed {seed}")
        for A, b, exact in list(systems(m, n, seed))[:: 5 if quick else 1]:
            counts.update((solver, exact is not None, verdict(solver, A, b, exact)) for solver in SOLVERS)
    columns = [(True, "right"), (True, "refused"), (True, "wrong"), (False, "refused"), (False, "wrong")]
    header = ["solver", "right", "refused", "wrong, with success", "no M-tensor: refused", "no M-tensor: success"]
    print(table(header, ([solver, *(counts[solver, *column] for column in columns)] for solver in SOLVERS)))


if __name__ == "__main__":
    main()
