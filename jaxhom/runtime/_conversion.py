"""From what users pass to arrays of real numbers, and the dtype to work in."""

import functools
import math
import operator
import sys
import traceback
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ._control import is_traced
from ._other_arrays import is_instance, numpy_array, unwrapped

_ALIGNMENT = 64  # bytes


def default_float() -> np.dtype:
    """float64 where JAX allows it, otherwise float32."""
    return jax.dtypes.canonicalize_dtype(np.float64)


def real_array(value: Any, name: str) -> Array | np.ndarray:
    """`value` as an array of real numbers, left on the host or the device where it is."""
    if not isinstance(value := unwrapped(value), jax.Array):
        traced = isinstance(value, list | tuple) and is_traced(value)
        value = jnp.asarray(value) if traced else numpy_array(value, name)
    if not _is_real(value.dtype):
        raise TypeError(f"{name} must hold real numbers, but its dtype is {value.dtype}")
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        if value.dtype.itemsize > 4 and default_float() == np.float32:
            return rounded_to(value, np.dtype(np.float32))
        return value.astype(f"f{min(value.dtype.itemsize, 8)}", copy=False)  # native byte order, no long doubles
    if isinstance(value, np.ndarray) and value.dtype.kind in "iu" and default_float() == np.float32:
        return value.astype(np.float32)  # JAX would wrap large integers round to 32 bits
    return value


@functools.cache
def _is_real(dtype: np.dtype) -> bool:
    return any(jnp.issubdtype(dtype, kind) for kind in (jnp.floating, jnp.integer, jnp.bool_))


def rounded_to(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """What would vanish becomes subnormal instead, which keeps its sign and can be told from zero."""
    if array.dtype == dtype:
        return array
    with np.errstate(over="ignore", under="ignore"):
        rounded = array.astype(dtype)
    vanished = (rounded == 0) & (array != 0)
    rounded[vanished] = np.copysign(np.finfo(dtype).smallest_subnormal, rounded[vanished])
    return rounded


def warn_if_cut(value: Any, name: str) -> None:
    """Warn when `value` is a float64 array that JAX, as configured, will hold as float32."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.dtype.itemsize > default_float().itemsize:
        warn(
            f"{name} is {value.dtype} and is cut to {default_float()}; to keep float64, call "
            'jax.config.update("jax_enable_x64", True) at start-up'
        )


def warn(message: str) -> None:
    """A warning that names the user's line."""
    packages = (frame.f_globals.get("__package__") or "" for frame, _ in traceback.walk_stack(sys._getframe()))
    depth = next((depth for depth, name in enumerate(packages, 1) if not name.startswith(("jaxhom", "equinox"))), 1)
    warnings.warn(message, stacklevel=depth)


def float_array(value: Any, name: str, dtype: np.dtype | None = None) -> Array:
    """`value` on the device, in its own floating dtype if it has one and otherwise in `dtype`."""
    warn_if_cut(value := unwrapped(value), name)
    return detached(real_array(value, name), common_dtype(own_dtype(value) or dtype))


def detached(array: Any, dtype: Any = None) -> Array:
    """The array on the device. A NumPy array is copied, since JAX may share its memory, which the caller may refill."""
    if not isinstance(array, np.ndarray):
        return jnp.asarray(array, dtype)
    copy = aligned_empty(array.shape, np.dtype(dtype or array.dtype))
    np.copyto(copy, array, casting="unsafe")
    return jax.device_put(copy)


def detach_all(tree: Any) -> Any:
    """The pytree with every NumPy array `detached`."""
    return jax.tree.map(lambda leaf: detached(leaf) if isinstance(leaf, np.ndarray) else leaf, tree)


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """`np.empty`, placed so that JAX can take it over without another copy."""
    size = math.prod(shape) * dtype.itemsize
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)


def on_device(array: Array | np.ndarray, dtype: Any) -> Array:
    """For an array of our own. `jnp.asarray` would compile a program for each shape of NumPy array."""
    if isinstance(array, np.ndarray):
        return jax.device_put(array.astype(dtype, copy=False))
    return jnp.asarray(array, dtype)


def own_dtype(value: Any) -> np.dtype | None:
    """The floating dtype that `value` insists on. Integers, lists and Python numbers have none."""
    if isinstance(value, list | tuple):
        return None
    value = unwrapped(value)
    dtype = getattr(value.data if is_instance(value, "pyttb", "tensor") else value, "dtype", None)
    dtype = getattr(dtype, "numpy_dtype", dtype)  # of pandas' nullable columns
    if not isinstance(dtype, np.dtype) or getattr(value, "weak_type", False):
        return None
    return dtype if jnp.issubdtype(dtype, jnp.floating) else None


def common_dtype(*dtypes: np.dtype | None) -> np.dtype:
    """The dtype to work in: float32 if no input asks for more, and the default if none asks at all."""
    sizes = [dtype.itemsize for dtype in dtypes if dtype is not None]
    return np.dtype(np.float32) if sizes and max(sizes) <= 4 else default_float()


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """An integer from `least` up to what 32-bit indices can reach."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if not least <= number < 2**31 - 1:
        raise ValueError(f"{name} must be at least {least} and below 2^31 - 1, not {number}")
    return number
