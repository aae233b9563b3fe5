"""A user's function as a pytree, whose leaves are all the arrays that it uses.

Arrays that stay hidden in a Python closure would be copied into the executable, and a derivative rule could not
reach them.
"""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._arrays import Vector
from ._conversion import detached
from ._fingerprint import Program


class Closure(eqx.Module):
    """`fn`, traced for `arguments`. Its result has the shape of its first argument, and that argument's dtype."""

    parameters: Any  # the arrays of fn, if it is a pytree
    constants: list[Array]  # the arrays that it closes over
    program: Program = eqx.field(static=True, repr=False)

    def __init__(self, fn: Callable[..., Vector], name: str, *arguments: jax.ShapeDtypeStruct) -> None:
        if not callable(fn):
            raise TypeError(f"{name} must be a function, not {type(fn).__name__}")
        parameters, rest = eqx.partition(fn, eqx.is_array)
        self.parameters = jax.tree.map(detached, parameters)

        def apply(parameters: Any, *arguments: Array) -> Vector:
            """A new function each time. JAX would reuse its trace of an old one, whatever has changed in between."""
            return eqx.combine(parameters, rest)(*arguments)

        with jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
            traced, result = jax.make_jaxpr(apply, return_shape=True)(self.parameters, *arguments)
        if getattr(result, "shape", None) != arguments[0].shape:
            raise ValueError(f"{name} must return one array of shape {arguments[0].shape}, not {result}")
        if not jnp.issubdtype(result.dtype, jnp.floating) or result.dtype.itemsize < arguments[0].dtype.itemsize:
            raise TypeError(
                f"{name} must return real numbers as precise as its {arguments[0].dtype} input, not {result.dtype}"
            )
        self.constants = [detached(constant) for constant in traced.consts]
        with jax.numpy_dtype_promotion("standard"):
            self.program = Program(traced.jaxpr)

    def __call__(self, *arguments: Array) -> Vector:
        expected = self.program.jaxpr.invars[-len(arguments) :]
        inputs = [argument.astype(slot.aval.dtype) for argument, slot in zip(arguments, expected, strict=True)]  # type: ignore[attr-defined]
        (result,) = jax.core.eval_jaxpr(self.program.jaxpr, self.constants, *jax.tree.leaves(self.parameters), *inputs)
        return result.astype(arguments[0].dtype)

    @property
    def largest_array(self) -> int:
        """The size of the largest array that the function is seen to compute."""
        shapes = [getattr(result.aval, "shape", ()) for step in self.program.jaxpr.eqns for result in step.outvars]
        return max(map(math.prod, shapes), default=0)
