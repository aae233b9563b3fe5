"""Many small systems from Han's generator."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

import jaxhom

from .. import families, peers
from .race import Entrant, Race

TITLE = "Batches"


def han_batch(systems: int, m: int, n: int) -> tuple[jax.Array, jax.Array]:
    rng = np.random.default_rng(0)
    A = -rng.random((systems, *[n] * m))
    s = -1.01 * A.reshape(systems, n, -1).sum(axis=2).min(axis=1)
    np.einsum(f"s{'i' * m}->si", A)[:] += s[:, None]
    return jnp.asarray(A), jnp.asarray(1 - rng.random((systems, n)))


def race(systems: int, m: int, n: int, target: str) -> Race:
    A, b = han_batch(systems, m, n)
    newton = jax.jit(jax.vmap(peers.optimistix_from_above))
    inside_jit = jax.jit(lambda A, b: jaxhom.solve_batch(A, b).x)
    entrants = [
        Entrant("jaxhom", lambda: jaxhom.solve_batch(A, b).x),
        Entrant("vmapped Optimistix Newton", lambda: newton(A, b), target),
    ]
    if target:
        entrants.append(Entrant("jaxhom inside jit", lambda: inside_jit(A, b)))
    exact = [peers.numpy_newton(*system)[0] for system in zip(np.asarray(A), np.asarray(b), strict=True)]
    return Race(f"batch of {systems:,}, m = {m}, n = {n}", entrants, exact, 1e-10)


def with_hard_systems(systems: int, m: int, n: int, inside_jit: bool) -> Race:
    """Every fiftieth system is put into units that span 12 decades, so that it needs the search for t."""
    easy, rng = han_batch(systems, m, n), np.random.default_rng(0)
    A, b = map(np.array, easy)
    exact = np.stack([peers.numpy_newton(*system)[0] for system in zip(A, b, strict=True)])
    for row in range(0, systems, 50):
        units = 10 ** rng.uniform(-6, 6, n)
        A[row], b[row] = families.rescale(A[row], b[row], np.ones(n), units)
        exact[row] /= units
    mixed = jnp.asarray(A), jnp.asarray(b)
    solve = jax.jit(jax.vmap(jaxhom.solve)) if inside_jit else jaxhom.solve_batch
    entrants = [
        Entrant("jaxhom inside jit" if inside_jit else "jaxhom", lambda: solve(*mixed).x),
        Entrant("the batch without them", lambda: solve(*easy).x, "≤ 2.5", yardstick=True),
    ]
    return Race(f"2% hard among {systems:,}, m = {m}, n = {n}{', jit' * inside_jit}", entrants, exact, 1e-10)


def races(quick: bool) -> Iterator[Race]:
    full = [(65_536, 3, 4, "≥ 15"), (16_384, 3, 10, "≥ 9"), (16_384, 4, 6, "≥ 4"), (4096, 3, 24, "≥ 4")]
    for case in [(1024, 3, 4, "")] if quick else full:
        yield race(*case)
    for inside_jit in () if quick else (False, True):
        yield with_hard_systems(16_384, 3, 10, inside_jit)
