"""A user's function as a pytree, whose leaves are all the arrays that it uses.

Arrays that stay hidden in a Python closure would be copied into the executable, and a derivative rule could not
reach them.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr
from jaxtyping import Array

from ._arrays import Vector


def _apply(static: tuple[tuple[Hashable, ...], Any], parameters: Any, *arguments: Array) -> Vector:
    """Defined once, so that JAX can find an earlier trace of the same function."""
    leaves, structure = static
    return eqx.combine(parameters, jax.tree.unflatten(structure, leaves))(*arguments)


class Closure(eqx.Module):
    """`fn`, traced for `arguments`. Its result has the shape of its first argument, and that argument's dtype."""

    parameters: Any  # the arrays of fn, if it is a pytree
    constants: list[Array]  # the arrays that it closes over
    program: Jaxpr = eqx.field(static=True, repr=False)

    def __init__(self, fn: Callable[..., Vector], name: str, *arguments: jax.ShapeDtypeStruct) -> None:
        if not callable(fn):
            raise TypeError(f"{name} must be a function, not {type(fn).__name__}")
        self.parameters, rest = eqx.partition(fn, eqx.is_array)
        leaves, structure = jax.tree.flatten(rest)
        with jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
            if jax.tree.leaves(self.parameters):
                trace = jax.make_jaxpr(_apply, static_argnums=0, return_shape=True)
                traced, result = trace((tuple(leaves), structure), self.parameters, *arguments)
            else:  # as a static argument, a plain function would be kept alive with all that it closes over
                traced, result = jax.make_jaxpr(fn, return_shape=True)(*arguments)
        if getattr(result, "shape", None) != arguments[0].shape:
            raise ValueError(f"{name} must return one array of shape {arguments[0].shape}, not {result}")
        if not jnp.issubdtype(result.dtype, jnp.floating) or result.dtype.itemsize < arguments[0].dtype.itemsize:
            raise TypeError(
                f"{name} must return real numbers as precise as its {arguments[0].dtype} input, not {result.dtype}"
            )
        self.constants, self.program = [jnp.asarray(constant) for constant in traced.consts], traced.jaxpr

    def __call__(self, *arguments: Array) -> Vector:
        expected = self.program.invars[-len(arguments) :]
        inputs = [argument.astype(slot.aval.dtype) for argument, slot in zip(arguments, expected, strict=True)]  # type: ignore[attr-defined]
        (result,) = jax.core.eval_jaxpr(self.program, self.constants, *jax.tree.leaves(self.parameters), *inputs)
        return result.astype(arguments[0].dtype)

    @property
    def largest_array(self) -> int:
        """The size of the largest array that the function is seen to compute."""
        shapes = [getattr(result.aval, "shape", ()) for step in self.program.eqns for result in step.outvars]
        return max(map(math.prod, shapes), default=0)
