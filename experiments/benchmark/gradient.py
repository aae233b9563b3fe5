"""The gradient of sum(x) with respect to a tensor that a batch shares, as in a layer."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

import jaxhom

from .. import peers
from .race import Entrant, Race


def race(systems: int, n: int) -> Race:
    A, b = jaxhom.problems.han(3, n)[0], jnp.asarray(1 - np.random.default_rng(0).random((systems, n)))

    def ours(A: jax.Array, b: jax.Array) -> jax.Array:
        return jaxhom.solve_batch(A, b, in_axes=(None, 0)).x.sum()

    forward, both = jax.jit(ours), jax.jit(jax.grad(ours))
    peer = jax.jit(jax.grad(lambda A, b: jax.vmap(peers.optimistix_from_above, (None, 0))(A, b).sum()))
    x = np.stack([peers.numpy_newton(np.asarray(A), row)[0] for row in np.asarray(b)])
    adjoint = [np.linalg.solve(peers.value_and_jacobian(np.asarray(A), row)[1].T, np.ones(n)) for row in x]
    entrants = [
        Entrant("jaxhom", lambda: both(A, b)),
        Entrant("the solve alone", lambda: forward(A, b), "≤ 2", yardstick=True),
        Entrant("vmapped Optimistix Newton", lambda: peer(A, b)),
    ]
    exact = -np.einsum("si,sj,sk->ijk", adjoint, x, x, optimize=True)
    return Race(f"gradient of {systems:,}, m = 3, n = {n}", entrants, exact, 1e-9)


def races(quick: bool) -> Iterator[Race]:
    for case in [(64, 4)] if quick else [(16_384, 4), (1024, 32)]:
        yield race(*case)
