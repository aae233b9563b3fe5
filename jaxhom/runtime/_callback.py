"""Call NumPy code from a compiled program, which can then not be exported."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def on_host(fn: Callable[..., Any], like: Any, *arguments: Any) -> Any:
    """`fn(*arguments)` on NumPy arrays, with a result shaped `like` this pytree. Under `vmap`, one system at a time.

    Vectors of floats travel as 32-bit words: the callback's thread is outside any `jax.enable_x64` block, and would
    cut them.
    """
    arguments = jax.tree.map(jnp.asarray, arguments)
    given, wanted = (jax.tree.map(lambda array: np.dtype(array.dtype), tree) for tree in (arguments, like))

    def call(*words: Any) -> Any:
        with np.errstate(all="ignore"):
            result = fn(*jax.tree.map(lambda array, dtype: np.asarray(array).view(dtype), words, given))
            return jax.tree.map(lambda array, dtype: _as_words(np.asarray(array, dtype)), result, wanted)

    shapes = jax.eval_shape(lambda like: jax.tree.map(_as_words, like), like)
    words = jax.pure_callback(call, shapes, *jax.tree.map(_as_words, arguments), vmap_method="sequential")
    return jax.tree.map(lambda array, dtype: array if array.dtype == dtype else array.view(dtype), words, wanted)


def _as_words(array: Any) -> Any:
    return array.view(np.uint32) if array.dtype.itemsize == 8 else array
