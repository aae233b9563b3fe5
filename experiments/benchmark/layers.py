"""Time the gradients of the layers beside their peers, in float64.

The first call through a vmapped MTensorLayer runs in fresh processes, beside vmapped Optimistix on the same tensor.
The warm gradient through HypergraphDiffusion runs beside as many unrolled sweeps as give the same accuracy, on a random
hypergraph and on those in DATA, which is as for experiments.classification.
"""

import bisect
import functools
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhom.nn import HypergraphDiffusion, MTensorLayer

from .. import peers
from ..labelled_hypergraphs import read_all
from ..tools import duration, experiment, machine, note, relative_error, table, timed, warm_times

FIRST_CALL_TARGET, WARM_TARGET = 1.5, 5
_DAMPING, _ORDER = 0.9, 3  # the sweeps take square roots
_SETTLED = 600  # sweeps, after which nothing changes in float64
_WORST_ERROR = 1e-11
_ROOT = Path(__file__).parents[2]


def first_call(solver: str, systems: int, n: int) -> None:
    """Print the seconds of the first gradient, and then its norm."""
    import optimistix  # noqa: F401

    jax.config.update("jax_enable_x64", True)
    layer = MTensorLayer(n, _ORDER, key=jax.random.key(0))
    b = jax.device_put(1 - np.random.default_rng(0).random((systems, n)))

    def by_optimistix(layer: MTensorLayer, b: Array) -> Array:
        A: Any = layer.tensor()
        dense = (-A.B.array).at[np.diag_indices(n, _ORDER)].add(A.s)
        return peers.optimistix_from_above(dense, b)

    apply = MTensorLayer.__call__ if solver == "jaxhom" else by_optimistix
    gradient = jax.jit(jax.grad(lambda layer, b: jax.vmap(apply, (None, 0))(layer, b).sum()))
    result, seconds = timed(functools.partial(gradient, *jax.block_until_ready((layer, b))))
    print(seconds, np.linalg.norm(result.coupling))


def first_call_row(systems: int, n: int, turns: int) -> list[str]:
    """Medians over turns. Each ratio is of two times taken back to back."""

    def fresh(solver: str) -> tuple[float, ...]:
        program = f"from {__package__}.layers import first_call; first_call({solver!r}, {systems}, {n})"
        return tuple(map(float, subprocess.check_output([sys.executable, "-c", program], cwd=_ROOT).split()))

    seconds, norms = np.array([(fresh("jaxhom"), fresh("optimistix")) for _ in range(turns)]).transpose(2, 1, 0)
    if not relative_error(*norms) < _WORST_ERROR:
        raise RuntimeError(f"the gradients differ: their norms are {norms[:, 0]}")
    ratio = statistics.median(seconds[0] / seconds[1])
    target = f"≤ {FIRST_CALL_TARGET}, {'met' if ratio <= FIRST_CALL_TARGET else 'missed'}"
    return [f"{systems:,} of n = {n}", *map(duration, np.median(seconds, axis=1)), f"{ratio:.2f}", target]


def unrolled(edges: list[np.ndarray], n: int) -> Callable[..., Array]:
    """x for one channel by `count` sweeps from x^p = b, of which only the first `used` count if that is given."""
    sizes, p = np.array([len(edge) for edge in edges]), _ORDER - 1
    nodes, owners = np.concatenate(edges).astype(np.int32), np.repeat(np.arange(len(edges), dtype=np.int32), sizes)

    def pass_on(values: Array, source: np.ndarray, target: np.ndarray, count: int) -> Array:
        terms = values.at[source].get(mode="promise_in_bounds", wrap_negative_indices=False)
        return jax.ops.segment_sum(terms, target, count, mode="promise_in_bounds")

    def sweeps(b: Array, weights: Array, damping: Array, count: int, used: Array | None = None) -> Array:
        degrees = pass_on(weights, owners, nodes, n)
        damping = jnp.where(degrees > 0, damping, 0)
        source, of_nodes, of_edges = (1 - damping) * b, damping / jnp.where(degrees > 0, degrees, 1), weights / sizes**p

        def sweep(x: Array, number: Array) -> tuple[Array, None]:
            sums = pass_on(x, nodes, owners, len(sizes))
            new = jnp.sqrt(source + of_nodes * pass_on(of_edges * sums**p, owners, nodes, n))
            return new if used is None else jnp.where(number < used, new, x), None

        return lax.scan(sweep, jnp.sqrt(b), jnp.arange(count))[0]

    return sweeps


def warm_row(name: str, edges: list[np.ndarray], n: int, channels: int, seconds: float) -> list[str]:
    """The gradient of Σ log x with respect to b, the weights and the damping. Its error is that of the first."""
    b = jnp.asarray(1 - np.random.default_rng(0).random((n, channels)))
    layer, sweeps = HypergraphDiffusion(edges, n, order=_ORDER, damping=_DAMPING), unrolled(edges, n)
    inputs = b, layer.weights, layer.damping

    def loss(inputs: tuple[Array, ...], *counts: Any) -> Array:
        return jnp.log(jax.vmap(lambda b: sweeps(b, *inputs[1:], *counts), 1)(inputs[0])).sum()

    gradient = eqx.filter_grad(lambda pair: jnp.log(pair[1](pair[0])).sum())
    ours = jax.jit(lambda pair: gradient(pair)).lower((b, layer)).compile()  # jit cannot hash `gradient` itself
    by_some = jax.jit(lambda inputs, used: jax.grad(loss)(inputs, _SETTLED, used)[0])
    exact = by_some(inputs, _SETTLED)
    error = relative_error(ours((b, layer))[0], exact)
    if not error < _WORST_ERROR:
        raise RuntimeError(f"{name}: the layer's gradient is off by {error:.1e}")
    count = bisect.bisect(
        range(_SETTLED), False, key=lambda used: relative_error(by_some(inputs, used), exact) <= error
    )
    peer = jax.jit(lambda inputs: jax.grad(loss)(inputs, count)).lower(inputs).compile()

    times = warm_times({"ours": lambda: ours((b, layer)), "peer": lambda: peer(inputs)}, seconds)
    ratio = times["peer"] / times["ours"]
    target = f"≥ {WARM_TARGET}, {'met' if ratio >= WARM_TARGET else 'missed'}"
    costs = [
        f"{duration(time)}, {_megabytes(program)}" for time, program in zip(times.values(), (ours, peer), strict=True)
    ]
    return [name, str(channels), f"{error:.0e}", str(count), *costs, f"{ratio:.1f}×", target]


def _megabytes(program: Any) -> str:
    return f"{program.memory_analysis().temp_size_in_bytes / 1e6:.1f} MB"


def hypergraphs(quick: bool, data: Path | None) -> Iterator[tuple[str, list[np.ndarray], int]]:
    rng, n = np.random.default_rng(0), 30 if quick else 5000
    yield f"{n:,} random edges of 2–7 nodes", [rng.choice(n, k, replace=False) for k in rng.integers(2, 8, n)], n
    for labelled in read_all(data) if data else []:
        yield labelled.name, [np.unique(edge) for edge in labelled.edges], labelled.n


@experiment
@click.argument("data", type=click.Path(exists=True, path_type=Path), required=False)
def main(quick: bool, out: Path, data: Path | None) -> None:
    note("Timing first calls")
    first = [first_call_row(*case) for case in ([(4, 3, 1)] if quick else [(32, 6, 3), (256, 16, 3)])]
    warm = []
    for name, edges, n in hypergraphs(quick, data):
        note(f"Timing {name}")
        warm += [warm_row(name, edges, n, channels, 0.1 if quick else 1.5) for channels in ([1] if quick else [1, 7])]
    print(machine(), end="\n\n")
    print(table(["MTensorLayer", "first call", "Optimistix", "ratio", "target"], first), end="\n\n")
    print(table(["hypergraph", "channels", "error", "sweeps", "layer", "unrolled sweeps", "ratio", "target"], warm))


if __name__ == "__main__":
    main()
