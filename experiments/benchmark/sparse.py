"""Sparse systems of order 3, each made from a chosen solution."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

import jaxhom

from .. import peers
from .race import Entrant, Race


def random(n: int, target: str = "") -> Race:
    A, b = jaxhom.problems.random_sparse(3, n)
    host, host_b = peers.Coordinates(A.indices, A.values, n), np.asarray(b)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve(A, b).x),
        Entrant("A x² by bincount", lambda: host(host_b), target, yardstick=True),
        Entrant("SciPy sparse Newton (ours)", lambda: host.newton(host_b, direct=False)),
        Entrant("Jacobi (ours)", lambda: host.jacobi(host_b), compiles=False),
    ]
    return Race(f"sparse random, n = {n:,}", entrants, host.newton(host_b, direct=False), 2e-11)


def grid(name: str, shape: tuple[int, ...], accuracy: float) -> Race:
    """Jacobi's iteration is left out: it needs about as many sweeps as the square of the grid's width."""
    A, _ = jaxhom.problems.poisson(np.ones(shape))
    x = (1 + sum(t * (1 - t) for t in np.meshgrid(*(np.linspace(0, 1, k) for k in shape), indexing="ij"))).ravel()  # type: ignore[union-attr]
    host = peers.Coordinates(A.indices, A.values, A.n)
    host_b = host(x)
    b = jnp.asarray(host_b)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve(A, b).x),
        Entrant("SciPy sparse Newton (ours)", lambda: host.newton(host_b, direct=True)),
    ]
    return Race(f"u·Δu = −f on {name}", entrants, x, accuracy)


def races(quick: bool) -> Iterator[Race]:
    if quick:
        yield random(5000)
        return
    yield random(10**5)
    yield random(10**6, "≤ 60")
    yield grid("a line of 100,000", (100_000,), 1e-5)
    yield grid("a 200 × 200 square", (200, 200), 1e-9)
