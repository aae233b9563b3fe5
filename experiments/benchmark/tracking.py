"""`track` on many problems of multilinear PageRank, under `jit(vmap(...))`."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import jaxhom

from ..pagerank import homotopy
from .race import Entrant, Race

TITLE = "Batches of `track`"
DAMPING = 0.85
CONCENTRATION = 0.3  # of the Dirichlet distribution of each column of R
SWEEPS = 1000  # of the iteration that gives the reference. It takes half steps, since whole ones may oscillate


def ends_by(method: Any, batched: Any) -> Any:
    def end(problem: tuple[jax.Array, jax.Array]) -> jax.Array:
        R, v = problem
        return jaxhom.track(homotopy(R, DAMPING, v), v, method=method).x

    return jax.jit(lambda problems: batched(end, problems))


def together(end: Any, problems: Any) -> jax.Array:
    return jax.vmap(end)(problems)


def race(curves: int, n: int) -> Race:
    rng = np.random.default_rng(0)
    R, v = rng.dirichlet(np.full(n, CONCENTRATION), (curves, n * n)).mT, rng.dirichlet(np.ones(n), curves)
    exact = v
    for _ in range(SWEEPS):
        pairs = (exact[:, :, None] * exact[:, None, :]).reshape(curves, -1, 1)
        exact = exact + DAMPING * (R @ pairs)[:, :, 0] + (1 - DAMPING) * v
        exact /= exact.sum(axis=1, keepdims=True)
    problems = jax.device_put((R, v))

    def entrant(name: str, program: Any) -> Entrant:
        return Entrant(name, lambda: program(problems))

    entrants = [
        entrant("jaxhom", ends_by(None, together)),
        entrant("jaxhom, Arclength", ends_by(jaxhom.Arclength(), together)),
        entrant("jaxhom, one curve at a time", ends_by(None, jax.lax.map)),
    ]
    return Race(f"PageRank of {curves:,}, n = {n}", entrants, exact, 1e-10)


def races(quick: bool) -> Iterator[Race]:
    for case in [(32, 3)] if quick else [(4096, 3), (4096, 6), (1024, 12)]:
        yield race(*case)
