"""Han's own predictor-corrector on many systems from his generator, under `jit(vmap(...))`."""

from collections.abc import Iterator

import jax
import numpy as np

import jaxhom

from .. import peers
from .batch import han_batch
from .race import Entrant, Race

TITLE = "Batches by Han's method"
METHODS = {
    "jaxhom, EulerNewton": jaxhom.EulerNewton(),
    "jaxhom, the paper's rule": jaxhom.EulerNewton(stop="paper"),
    "jaxhom, MonotoneNewton": jaxhom.MonotoneNewton(),
}


def race(systems: int, m: int, n: int, names: list[str], target: str = "") -> Race:
    A, b = han_batch(systems, m, n)

    def entrant(name: str) -> Entrant:
        solve = jax.jit(jax.vmap(lambda A, b: jaxhom.solve(A, b, method=METHODS[name]).x))
        return Entrant(name, lambda: solve(A, b))

    newton = jax.jit(jax.vmap(peers.optimistix_from_above))
    entrants = [*map(entrant, names), Entrant("vmapped Optimistix Newton", lambda: newton(A, b), target)]
    exact = [peers.numpy_newton(*system)[0] for system in zip(np.asarray(A), np.asarray(b), strict=True)]
    # The paper's rule bounds the residual over ω, which leaves fewer digits than the others give.
    return Race(f"Han's method on {systems:,}, m = {m}, n = {n}", entrants, exact, 1e-7)


def races(quick: bool) -> Iterator[Race]:
    if quick:
        yield race(256, 3, 4, list(METHODS)[:1])
        return
    cases = [(65_536, 3, 4, "≥ 4"), (16_384, 3, 10, "≥ 1.5"), (16_384, 4, 6, "≥ 1"), (4096, 3, 24, "≥ 1")]
    for systems, m, n, target in cases:
        yield race(systems, m, n, list(METHODS), target)
