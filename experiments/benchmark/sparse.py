"""Sparse systems of order 3 with a random pattern."""

from collections.abc import Iterator

import numpy as np

import jaxhom

from .. import peers
from .race import Entrant, Race

TITLE = "Sparse systems"


def random(n: int, target: str = "") -> Race:
    A, b = jaxhom.problems.random_sparse(3, n)
    host, host_b = peers.Coordinates(A.indices, A.values, n), np.asarray(b)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve(A, b).x),
        Entrant("A x² by bincount", lambda: host(host_b), target, yardstick=True),
        Entrant("SciPy sparse Newton (ours)", lambda: host.newton(host_b, direct=False), "≥ 1"),
    ]
    if n <= 10**5:  # it takes hundreds of sweeps
        entrants.append(Entrant("Jacobi (ours)", lambda: host.jacobi(host_b)))
    return Race(f"sparse random, n = {n:,}", entrants, host.newton(host_b, direct=False), 2e-11)


def races(quick: bool) -> Iterator[Race]:
    if quick:
        yield random(5000)
        return
    yield random(10**5)
    yield random(10**6, "≤ 60")
