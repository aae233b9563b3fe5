"""A layer that spreads its input over a hypergraph."""

import dataclasses
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from .._results import Solution
from ..entry import solve, solve_batch
from ..linear import Krylov
from ..runtime import (
    Count,
    Scalar,
    common_dtype,
    compiled,
    on_device,
    own_dtype,
    real_array,
    unfoldable,
    unwrapped,
    whole_number,
)
from ..tensors import EdgeMeans, Memberships, Tensor, listed_weights, shifted
from ._descents import FromConstant
from ._diffusion_parameters import as_parameters, log_walk_length

Signal = Float[Array, "n *channels"]

_FORMAT_VERSION = 1  # of the leaves, which are what Equinox stores


class HypergraphDiffusion(eqx.Module):
    """b ≥ 0 ↦ the x that mixes b with its neighbourhoods in a hypergraph. With p = order - 1, for each channel,

        x[i]^p = (1 - damping) · b[i] + damping · Σ w[e] (the mean of x over e)^p / Σ w[e],

    where the sums run over the edges e at node i. A node in no edge has x[i]^p = b[i].

    An optimiser may train the two floating-point leaves, `log_weights` and `raw_damping`. Any finite values of them
    give a nonsingular M-tensor. The call raises only for a wrong shape or type: a channel that it cannot solve for is
    NaN, and `solve` says why.

    Args:
        edges: an integer array of shape (edges, size), or a list or a dict of lists of node numbers, counted from 0. A
            node repeated within an edge counts once.
        n: the number of nodes.
        order: m ≥ 2, whatever the sizes of the edges. Order 2 is linear propagation.
        damping: at least 0 and below 1. The larger it is, the farther b spreads.
        weights: a positive number for each edge, or a dict with the keys of `edges`; ones by default.

    Example:
        >>> import jaxhom
        >>> layer = jaxhom.nn.HypergraphDiffusion([[0, 1]], n=3, order=2, damping=0.5)
        >>> print(layer([4.0, 0, 7]).round(4))
        [3. 1. 7.]
    """

    # Empty. Equinox compares shapes when it loads, and so refuses a file that differs in any of the three.
    version_n_order: Int[Array, "version n order 0"]
    log_weights: Float[Array, " edges"]
    raw_damping: Scalar
    _raw_damping_limit: Count = eqx.field(repr=False)
    _memberships: Memberships = eqx.field(repr=False)
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)

    def __init__(self, edges: Any, n: int, *, order: int = 3, damping: Any = 0.9, weights: Any = None) -> None:
        self.n, self.order = whole_number(n, "n"), whole_number(order, "order", least=2)
        self.version_n_order = on_device(np.empty((_FORMAT_VERSION, self.n, self.order, 0)), np.int32)
        self._memberships = Memberships.of(edges, self.n)
        parameters = as_parameters(listed_weights(edges, weights), damping, self._memberships.by_edge.count)
        self.log_weights, self.raw_damping, self._raw_damping_limit = parameters

    @property
    def _dtype(self) -> np.dtype:
        """To compute in: float32 at least, whatever the parameters are stored in."""
        return common_dtype(own_dtype(self.log_weights))

    @property
    def weights(self) -> Float[Array, " edges"]:
        """The current weights, in the order of the edges."""
        return jnp.exp(unwrapped(self.log_weights).astype(self._dtype))

    @property
    def damping(self) -> Scalar:
        """The current damping."""
        raw_damping, limit = unwrapped((self.raw_damping, self._raw_damping_limit))
        return -jnp.expm1(-log_walk_length(raw_damping.astype(self._dtype), limit))

    def tensor(self) -> Tensor:
        """The current A, for which A x^p = b is the layer's equation."""
        return _tensor(unwrapped(self), self._dtype)

    def solve(self, b: Signal) -> Solution:
        """x, in the shape of b, with its error bound or the reason why it is NaN. Each channel has its own."""
        shape = real_array(b, "b").shape
        if len(shape) not in (1, 2) or shape[0] != self.n:
            raise ValueError(
                f"b has shape {shape}, but the layer needs ({self.n},) or ({self.n}, channels); "
                "for a batch use jax.vmap"
            )
        A = _tensor(unwrapped(self), common_dtype(self._dtype, own_dtype(b)))
        if len(shape) == 1:
            return solve(A, b, method=FromConstant(), linear_solver=Krylov(), throw=False)
        channels = solve_batch(A, b, in_axes=(None, 1), method=FromConstant(), linear_solver=Krylov())
        return dataclasses.replace(channels, x=channels.x.T)

    def __call__(self, b: Signal, *, key: PRNGKeyArray | None = None) -> Signal:
        """x, in the shape of b. `key` is ignored; `eqx.nn.Sequential` passes one."""
        return self.solve(b).x


@compiled
def _tensor(layer: HypergraphDiffusion, dtype: np.dtype) -> Tensor:
    """The equation divided by 1 - damping is (1 + odds) x^p - odds · Σ share · mean^p = b, so that A·1 = 1."""
    layer = unfoldable(layer)
    by_node, by_edge = layer._memberships.by_node, layer._memberships.by_edge
    odds = jnp.expm1(log_walk_length(layer.raw_damping.astype(dtype), layer._raw_damping_limit))

    # The shares of a node's edges are a softmax of their log_weights.
    logarithms = by_edge.spread(layer.log_weights.astype(dtype))
    weights = jnp.exp(logarithms - by_node.spread(by_node.maxima(lax.stop_gradient(logarithms))))
    degrees = by_node.sums(weights)
    shares = weights / by_node.spread(degrees)
    return shifted(1 + jnp.where(degrees > 0, odds, 0), EdgeMeans(layer._memberships, odds * shares, layer.order))
