"""Call NumPy code from a compiled program, which can then not be exported.

`jax.pure_callback` first copies its arguments into JAX arrays. On jax 0.10 that copy is a job for the very thread pool
in which the callback waits for it, so the program hangs once every thread does so. It also needs a CPU device, which
JAX_PLATFORMS=cuda takes away. The operation here is the same call without that copy.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array

from ._sharding import whole_on_each_device

_ON_FIRST_DEVICE = "<mesh<[], device_ids=[0]>, []>"  # in Shardy's syntax, as `jax.pure_callback` asks for it


def on_host(fn: Callable[..., Any], like: Any, *arguments: Any, once: bool = False) -> Any:
    """`fn(*arguments)` on NumPy arrays, with a result shaped `like` this pytree.

    `fn` must not call JAX, nor keep an argument: its memory is the program's. Under `vmap` it gets one system at a
    time or, if it is to run only `once`, the whole batch, and then gives one result for all. In a program for several
    devices, the first one calls it and sends the result to the others.
    """
    leaves, structure = jax.tree.flatten(jax.tree.map(jnp.asarray, arguments))
    dtypes = jax.tree.map(lambda array: np.dtype(array.dtype), like)

    def call(*leaves: np.ndarray) -> list[np.ndarray]:
        with np.errstate(all="ignore"):
            result = fn(*jax.tree.unflatten(structure, leaves))
            return jax.tree.leaves(jax.tree.map(lambda part, dtype: _as_words(np.asarray(part, dtype)), result, dtypes))

    shapes = jax.eval_shape(lambda like: [_as_words(part) for part in jax.tree.leaves(like)], like)
    results = tuple(jax.core.ShapedArray(part.shape, part.dtype) for part in shapes)
    flat = _callback.bind(*whole_on_each_device(leaves, leaves), call=call, results=results, once=once)
    words = jax.tree.unflatten(jax.tree.structure(like), whole_on_each_device(flat, leaves))
    return jax.tree.map(lambda part, dtype: part if part.dtype == dtype else part.view(dtype), words, dtypes)


def _as_words(array: Any) -> Any:
    """The callback's thread is outside any `jax.enable_x64` block, where JAX would cut a result of 64 bits."""
    return array.view(np.uint32) if array.dtype.itemsize == 8 else array


def _lowered(context: Any, *operands: Any, call: Callable[..., Any], results: Any, once: bool) -> Any:
    if not hasattr(mlir, "emit_python_callback"):  # JAX marks it as temporary
        return mlir.lower_fun(functools.partial(_by_pure_callback, call, results), True)(context, *operands)
    types = context.avals_in, context.avals_out
    options: Any = {"has_side_effect": False, "returns_token": False}
    lowered: Any = mlir.emit_python_callback(context, call, None, operands, *types, **options)[0]
    axes = context.module_context.axis_context
    # Not in a `shard_map`, where each device has its own data.
    if isinstance(axes, mlir.ShardingContext) and axes.num_devices > 1:
        shardings = ", ".join([_ON_FIRST_DEVICE] * len(lowered))
        lowered[0].owner.attributes["sdy.sharding"] = mlir.ir.Attribute.parse(f"#sdy.sharding_per_value<[{shardings}]>")
    return lowered


def _by_pure_callback(call: Callable[..., Any], results: Any, *leaves: Array) -> Any:
    return jax.pure_callback(lambda *leaves: tuple(call(*map(np.asarray, leaves))), results, *leaves)


def _batched(_: Any, leaves: Sequence[Array], axes: Sequence[int | None], **options: Any) -> tuple[Any, list[Any]]:
    count = len(options["results"])
    if options["once"] or all(axis is None for axis in axes):
        return _callback.bind(*leaves, **options), [None] * count

    def one(own: list[Array | None]) -> Any:
        mixed = (shared if mine is None else mine for mine, shared in zip(own, leaves, strict=True))
        return _callback.bind(*mixed, **options)

    stacked = [None if axis is None else jnp.moveaxis(leaf, axis, 0) for leaf, axis in zip(leaves, axes, strict=True)]
    return lax.map(one, stacked), [0] * count


_callback = Primitive("numpy_callback")
_callback.multiple_results = True
_callback.def_abstract_eval(lambda *_, call, results, once: results)
_callback.def_impl(lambda *leaves, call, **_: [jnp.asarray(part) for part in call(*map(np.asarray, leaves))])
mlir.register_lowering(_callback, _lowered, cacheable=False)  # on a TPU, each use needs a channel of its own
batching.fancy_primitive_batchers[_callback] = _batched
