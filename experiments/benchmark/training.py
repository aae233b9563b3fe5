"""One step of Adam through `MTensorLayer`, beside the same step with Optimistix for the solve."""

from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxhom.nn import MTensorLayer

from .. import peers
from .race import Entrant, Race

TITLE = "A training step"


def _residual(x: Array, system: tuple[Any, Array]) -> Array:
    """A x² - b by plain products, in the form that the layer stores."""
    A, b = system
    if hasattr(A.B, "array"):
        return A.s * x**2 - peers.contract(A.B.array, x) - b
    first, second, third = A.B.factors
    return A.s * x**2 - first @ (A.B.weights * (x @ second) * (x @ third)) - b


def by_optimistix(layer: MTensorLayer, b: Array) -> Array:
    """From a constant above the solution, which is the layer's own start at its first parameters."""
    import optimistix

    A, ones = layer.tensor(), jnp.ones_like(b)
    above = jax.lax.stop_gradient(ones * jnp.sqrt((b / _residual(ones, (A, 0 * b))).max()))
    newton: Any = optimistix.Newton(rtol=1e-8, atol=1e-8)
    return optimistix.root_find(_residual, newton, above, (A, b), throw=False).value


def race(systems: int, n: int, rank: int | None) -> Race:
    """The results that are compared are Adam's means of the gradient."""
    layer, adam = MTensorLayer(n, 3, rank=rank, key=jax.random.key(0)), optax.adam(0.01)
    b, state = jnp.asarray(1 - np.random.default_rng(0).random((systems, n))), adam.init(layer)  # type: ignore[arg-type]

    def trainer(apply: Callable[[MTensorLayer, Array], Array]) -> Callable[[], Array]:
        @jax.jit
        def step(layer: Any, state: Any, b: Array) -> tuple[Any, Any]:
            gradient = jax.grad(lambda layer: jnp.mean(jax.vmap(apply, (None, 0))(layer, b) ** 2))(layer)
            updates, state = adam.update(gradient, state)
            return eqx.apply_updates(layer, updates), state

        return lambda: jax.block_until_ready(step(layer, state, b))[1][0].mu.margin

    entrants = [
        Entrant("jaxhom", trainer(MTensorLayer.__call__)),
        Entrant("vmapped Optimistix Newton", trainer(by_optimistix)),
    ]
    kind = "dense" if rank is None else f"rank {rank}"
    return Race(f"MTensorLayer, {kind}, {systems:,} of n = {n}", entrants, trainer(by_optimistix)(), 1e-9)


def races(quick: bool) -> Iterator[Race]:
    for case in [(8, 4, 2)] if quick else [(1024, 32, None), (512, 64, None), (1024, 32, 8), (512, 64, 8)]:
        yield race(*case)
