"""A user's function as a pytree, whose leaves are all the arrays that it uses.

Arrays that stay hidden in a Python closure would be copied into the executable, and a derivative rule could not
reach them.
"""

import math
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ._arrays import Vector
from ._control import is_traced, is_tracing
from ._conversion import detached
from ._fingerprint import Program
from ._user_program import Trace, UserProgram, trace
from ._varying import evaluate_marked, like_varying, varying_axes

_CONTROL_FLOW = ("while", "scan", "cond", "custom_vmap_call")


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
        inputs = self.parameters, *arguments

        def trace_varying(axes: frozenset[str]) -> Trace:
            """For inputs that vary along these axes of an enclosing `shard_map`."""
            return trace(rest, jax.tree.map(lambda leaf: like_varying(leaf, axes), inputs))

        jaxpr, constants, result = trace_varying(frozenset())
        if axes := varying_axes(constants):
            jaxpr, constants, result = trace_varying(axes)
            _check_varying_alike(constants, axes, name)
        if getattr(result, "shape", None) != arguments[0].shape:
            raise ValueError(f"{name} must return one array of shape {arguments[0].shape}, not {result}")
        if not jnp.issubdtype(result.dtype, jnp.floating) or result.dtype.itemsize < arguments[0].dtype.itemsize:
            raise TypeError(
                f"{name} must return real numbers as precise as its {arguments[0].dtype} input, not {result.dtype}"
            )
        self.constants = list(map(detached, constants))
        self.program = UserProgram(jaxpr, rest, inputs, weakly=bool(constants) or is_tracing())
        object.__setattr__(self, "_keeps_alive", rest)  # for pickling. As a field it would live on in JAX's caches

    def with_numbers_as_arrays(self) -> Self:
        """The same function with its Python numbers among the leaves, so that other numbers compile nothing new.

        It is for our own compiled programs. In the user's hands, an optimiser would take those leaves for weights.
        """
        program, numbers = self.program.without_numbers
        closure = jax.tree.map(lambda leaf: leaf, self)  # Equinox would hold on to a `copy.copy` as unfinished
        object.__setattr__(closure, "constants", [*jax.device_put(numbers), *self.constants])
        object.__setattr__(closure, "program", program)
        return closure

    def __call__(self, *arguments: Array) -> Vector:
        jaxpr: Any = self.program.jaxpr
        expected = jaxpr.invars[-len(arguments) :]
        inputs = [argument.astype(slot.aval.dtype) for argument, slot in zip(arguments, expected, strict=True)]
        arrays = [*self.constants, *jax.tree.leaves(self.parameters), *inputs]
        return evaluate_marked(jaxpr, arrays).astype(arguments[0].dtype)

    def check_forward_mode(self, name: str, arguments: int = 1) -> None:
        """Refuse a function whose derivative in its last `arguments` exists only in reverse mode."""
        if not _uses(self.program.jaxpr, "custom_vjp_call"):
            return
        slots: Any = self.program.jaxpr.invars[-arguments:]
        inputs = [jax.ShapeDtypeStruct(slot.aval.shape, slot.aval.dtype) for slot in slots]
        if _uses(jax.make_jaxpr(lambda *inputs: jax.jvp(self, inputs, inputs))(*inputs), "custom_lin"):
            raise TypeError(
                f"{name} has only a custom_vjp, but Newton's method needs its derivative in forward mode; "
                "give it a jax.custom_jvp instead, which serves both modes"
            )

    @property
    def has_effects(self) -> bool:
        """Whether it prints, calls the host for more than a value, or names an axis."""
        return bool(self.program.jaxpr.effects)

    @property
    def suits_lanes(self) -> bool:
        """Not with a loop or a branch: a library may rely on `vmap` to keep one condition for the whole batch."""
        has_control_flow = any(_uses(self.program.jaxpr, step) for step in _CONTROL_FLOW)
        return not has_control_flow and all(map(_holds_real_numbers, jax.tree.leaves(self)))

    @property
    def largest_array(self) -> int:
        """The size of the largest array that the function is seen to compute."""
        shapes = [getattr(result.aval, "shape", ()) for step in self.program.jaxpr.eqns for result in step.outvars]
        return max(map(math.prod, shapes), default=0)


def _check_varying_alike(constants: list[Array], axes: frozenset[str], name: str) -> None:
    """Otherwise the trace would sum the gradient of a shared array over the devices, and the solve would again."""
    if any(is_traced(array) and eqx.is_inexact_array(array) and varying_axes(array) != axes for array in constants):
        raise TypeError(
            f"inside shard_map, {name} closes over arrays of which only some vary along {sorted(axes)}; "
            'mark the others with jax.lax.pcast(array, axes, to="varying")'
        )


def _holds_real_numbers(array: Array) -> bool:
    others = (jnp.complexfloating, jax.dtypes.extended)  # the latter are random keys
    return array.size != 0 and not any(jax.dtypes.issubdtype(array.dtype, kind) for kind in others)


def _uses(program: Any, primitive: str) -> bool:
    """Whether a jaxpr, or one inside it, has this operation."""
    if isinstance(program, tuple | list):
        return any(_uses(part, primitive) for part in program)
    steps = getattr(program, "eqns", ())
    return any(step.primitive.name == primitive or _uses(list(step.params.values()), primitive) for step in steps)
