"""A parametrisation of the nonsingular M-tensors."""

import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..runtime import Vector, common_dtype, float_array, is_traced, own_dtype, unwrapped, without_derivatives
from ..system import rounding_allowance
from ..tensors import Tensor, as_nonnegative, shifted

# The least g, in rounding allowances of B v^p. With half of it, the error bound may pass the 1e-2 that a solve accepts.
_LEAST_SHARE = 512


def m_tensor(B: Any, v: Any, g: Any, *, margin: float = 0.0) -> Tensor:
    """The A = diag(d) - B with A v^p = g, where p = order - 1: a nonsingular M-tensor for any B ≥ 0, v > 0, g > 0.

    Every nonsingular M-tensor has this form, so a model that learns B, v and g through `softplus` needs no constraint.
    A g so small that the dtype could not solve with A is raised: to about 5e-4 of B v^p in float32, 1e-12 in float64.

    Args:
        B: a nonnegative array of shape (n, ..., n), or a nonnegative tensor of any kind.
        v: a positive number, or n of them.
        g: likewise.
        margin: a share of B v^p to add to g. The condition number of A at v is then at most about 1 / margin.

    Raises:
        ValueError: for a wrong shape, or a v or g that is not positive and finite. Under a trace such a value gives
            NaN, which a solve reports, except that a g of 0 is raised like any small one.

    Example:
        >>> import jaxhom
        >>> A = jaxhom.nn.m_tensor([[0.0, 3], [5, 0]], v=[1.0, 2], g=0.5)
        >>> print(A([1.0, 2]))
        [0.5 0.5]
    """
    B, margin = as_nonnegative(B), checked_margin(margin)
    dtype = common_dtype(B.dtype, own_dtype(v), own_dtype(g))
    v, g = _positive_vector(v, "v", B.n, dtype), _positive_vector(g, "g", B.n, dtype)
    pull = B(v)
    share = min(_LEAST_SHARE * rounding_allowance(B, dtype), default_margin(B, dtype))
    d = (pull + jnp.maximum(g + margin * pull, share * pull)) / v ** (B.order - 1)
    return shifted(jnp.where((v > 0) & (g >= 0), d, jnp.nan), B)


def default_margin(B: Tensor, dtype: np.dtype) -> float:
    """That of the layer, which leaves a solve about half of the dtype's digits."""
    return rounding_allowance(B, dtype) ** 0.5


def checked_margin(margin: Any) -> float:
    value = unwrapped(margin)
    if isinstance(value, jax.Array | np.ndarray) and value.shape == () and not is_traced(value):
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"margin must be one number that is not traced, not {margin!r}")
    if not 0 <= float(value) < np.inf:
        raise ValueError(f"margin must be finite and at least 0, not {value}")
    return float(value)


def _positive_vector(value: Any, name: str, n: int, dtype: np.dtype) -> Vector:
    array = float_array(value, name, dtype).astype(dtype)
    if array.shape not in ((), (n,)):
        raise ValueError(f"{name} must be a number or have shape ({n},), not {array.shape}; for a batch use jax.vmap")
    if not is_traced(known := without_derivatives(array)):
        values = np.ravel(jax.device_get(known))
        for i in np.flatnonzero(~((values > 0) & (values < np.inf)))[:1]:
            place = f"{name}[{i}]" if array.ndim else name
            raise ValueError(f"{place} = {values[i]}, but {name} must be positive and finite, as after softplus")
    return jnp.broadcast_to(array, (n,))
