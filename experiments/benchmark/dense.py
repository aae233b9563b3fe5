"""One dense system from Han's generator."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

import jaxhom

from .. import peers
from .race import Entrant, Race

TITLE = "One dense system"


def peak_memory(A: jax.Array, b: jax.Array) -> str:
    """Of the whole default method, its search for t included."""
    memory = jax.jit(jaxhom.solve).lower(A, b).compile().memory_analysis()
    assert memory is not None
    peak = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
    return f"A takes {A.nbytes / 1e6:.4g} MB, and the solve at its peak {peak / 1e6:.4g} MB with A"


def large(m: int, n: int, targets: bool) -> Race:
    A, b = jaxhom.problems.han(m, n)
    host = np.asarray(A), np.asarray(b)
    read, newton = jax.jit(jnp.sum), jax.jit(peers.optimistix_newton)
    above = peers.start_above(*host)
    on_device = jnp.asarray(above)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve(A, b).x),
        Entrant("one read of A", lambda: read(A), "≤ 8" * targets, yardstick=True),
        Entrant("Optimistix Newton", lambda: newton(A, b, on_device)[0], "≥ 5" * targets),
        Entrant("NumPy Newton (ours)", lambda: peers.numpy_newton(*host)[0], "≥ 1.2" * targets),
        Entrant("scipy.optimize.root", lambda: peers.scipy_root(*host, above)[0]),
    ]
    if not targets:  # it takes thousands of reads, which at the largest sizes is minutes
        entrants.append(Entrant("Jacobi (ours)", lambda: peers.dense_jacobi(*host)[0]))
    remark = peak_memory(A, b) if targets else ""
    return Race(f"dense, m = {m}, n = {n}", entrants, peers.numpy_newton(*host)[0], 1e-10, remark)


def small() -> Race:
    A, b = jaxhom.problems.han(3, 10)
    host = np.asarray(A), np.asarray(b)
    bare, newton = jax.jit(lambda A, b: jaxhom.solve(A, b).x), jax.jit(peers.optimistix_from_above)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve(A, b).x),
        Entrant("jaxhom inside jit", lambda: bare(A, b), "≥ 0.5"),
        Entrant("Optimistix Newton", lambda: newton(A, b), "≥ 0.8"),
        Entrant("NumPy Newton (ours)", lambda: peers.numpy_newton(*host)[0]),
        Entrant("scipy.optimize.root", lambda: peers.scipy_root(*host, peers.start_above(*host))[0]),
        Entrant("Jacobi (ours)", lambda: peers.dense_jacobi(*host)[0]),
    ]
    return Race("dense, m = 3, n = 10", entrants, peers.numpy_newton(*host)[0], 1e-10)


def races(quick: bool) -> Iterator[Race]:
    if quick:
        yield large(3, 40, targets=False)
        return
    for m, n in [(3, 400), (4, 100), (5, 40)]:
        yield large(m, n, targets=True)
    yield large(3, 100, targets=False)
    yield small()
