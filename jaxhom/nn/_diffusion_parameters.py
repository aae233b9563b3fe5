"""The weights and the damping of a diffusion, checked, and as parameters that no update can make invalid."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..runtime import Count, Scalar, common_dtype, float_array, is_traced, own_dtype, without_derivatives

# Of `log_walk_length`, unless it starts higher: a damping of 0.993, which float32 solves with room to spare.
_LIMIT = 5


def as_parameters(weights: Any, damping: Any, edges: int) -> tuple[Float[Array, " edges"], Scalar, Count]:
    """The logarithms of the weights, the raw damping, and its limit.

    A bad value raises. Under a trace, where nothing can, it gives NaN, which a solve reports.
    """
    dtype = common_dtype(own_dtype(weights), own_dtype(damping))
    weights = float_array(np.ones(edges, dtype) if weights is None else weights, "weights", dtype).astype(dtype)
    damping = float_array(damping, "damping", dtype).astype(dtype)
    if weights.shape != (edges,):
        raise ValueError(f"weights has shape {weights.shape}, but there are {edges} edges; give one weight for each")
    if damping.shape != ():
        raise ValueError(f"damping must be one number, not an array of shape {damping.shape}")
    _check_values(*without_derivatives((weights, damping)))
    return _unconstrained(weights, damping)


def log_walk_length(raw_damping: Scalar, limit: Count) -> Scalar:
    """-log(1 - damping), which is `raw_damping` reflected at 0 and at `limit`. A clip would end its training there."""
    period = 2 * limit.astype(raw_damping.dtype)
    phase = raw_damping % period
    return jnp.where(phase < period / 2, phase, period - phase)


def _is_weight(value: Any) -> Any:
    return (value >= np.finfo(value.dtype).tiny) & (value < np.inf)


def _is_damping(value: Any) -> Any:
    return (value >= 0) & (value < 1)


def _check_values(weights: Any, damping: Any) -> None:
    if not is_traced(weights) and not (valid := _is_weight(weights := np.asarray(weights))).all():
        edge = np.argmin(valid)
        raise ValueError(
            f"weights[{edge}] = {weights[edge]!s}, but a weight must be positive and within the range of "
            f"{weights.dtype}; to switch an edge off, leave it out"
        )
    if not is_traced(damping) and not _is_damping(damping := np.asarray(damping)):
        raise ValueError(f"damping = {damping!s} in {damping.dtype}, but it must be at least 0 and below 1")


@jax.jit
def _unconstrained(weights: Float[Array, " edges"], damping: Scalar) -> tuple[Float[Array, " edges"], Scalar, Count]:
    log_weights = jnp.where(_is_weight(weights), jnp.log(weights), jnp.nan)
    raw_damping = jnp.where(_is_damping(damping), -jnp.log1p(-damping), jnp.nan)
    return log_weights, raw_damping, jnp.maximum(raw_damping.astype(jnp.int32) + 1, _LIMIT)
