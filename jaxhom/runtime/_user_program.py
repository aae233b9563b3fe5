"""Trace a user's function, and trace it again in another process, since a jaxpr cannot be pickled."""

import functools
import pickle
import weakref
from typing import Any, NamedTuple

import equinox as eqx
import jax
from jax.extend.core import Jaxpr

from ._fingerprint import Program
from ._jaxprs import split_constants
from ._other_arrays import unwrapped
from ._snapshot import snapshot, tracing_users_code
from ._unsharded import has_shardings, unsharded


class Trace(NamedTuple):
    jaxpr: Jaxpr  # its inputs are the constants, the parameters and the arguments
    constants: list[Any]
    result: Any  # its shape and dtype


def trace(rest: Any, inputs: tuple[Any, ...]) -> Trace:
    """Of a function that is split into its arrays, `inputs[0]`, and the `rest`. The other inputs are its arguments."""

    def apply(parameters: Any, *arguments: Any) -> Any:
        return unwrapped(eqx.combine(parameters, rest)(*arguments))

    with tracing_users_code():
        # A new function each time. JAX would reuse its trace of an old one, whatever has changed in between.
        traced, result = jax.make_jaxpr(functools.partial(apply), return_shape=True)(*inputs)
    jaxpr, constants = split_constants(traced)
    return Trace(snapshot(unsharded(jaxpr) if has_shardings(jaxpr) else jaxpr), constants, result)


class UserProgram(Program):
    """A program that is pickled as its function.

    JAX's caches keep programs for long. So a function that may close over arrays or tracers is held only `weakly`.
    """

    def __init__(self, jaxpr: Jaxpr, rest: Any, inputs: tuple[Any, ...], weakly: bool) -> None:
        super().__init__(jaxpr)
        self._rest = jax.tree.map(_weak_if_function, rest) if weakly else rest
        self._inputs, self._x64 = jax.tree.map(_shape_of, inputs), jax.enable_x64.value

    def __reduce__(self) -> tuple[Any, ...]:
        origin = jax.tree.map(_strong, self._rest), self._inputs, self._x64, self.digest
        _traced_again(*origin)  # an error here reaches the caller, but one in a worker may only break its pool
        return _traced_again, origin


def _traced_again(rest: Any, inputs: tuple[Any, ...], x64: bool, digest: str) -> UserProgram:
    def program() -> UserProgram:
        shapes = jax.tree.map(_shape_of, inputs)
        return UserProgram(trace(rest, shapes).jaxpr, rest, shapes, weakly=False)

    is_cut = x64 and not jax.enable_x64.value  # then JAX cuts the arrays to float32, and the program must follow
    with jax.enable_x64(x64):
        as_before = program()
    if as_before.digest != digest:
        raise pickle.PickleError(
            "the function of a FunctionTensor no longer computes what it did when the tensor was built. If it reads a "
            "variable that has changed or differs in this process, bind that with functools.partial"
            + ("; and turn float64 on here too" if is_cut else "")
        )
    return program() if is_cut else as_before


def _shape_of(array: Any) -> jax.ShapeDtypeStruct:
    dtype = jax.dtypes.canonicalize_dtype(array.dtype, allow_extended_dtype=True)
    return jax.ShapeDtypeStruct(array.shape, dtype, weak_type=array.weak_type)


def _weak_if_function(leaf: Any) -> Any:
    return weakref.ref(leaf) if callable(leaf) and type(leaf).__weakrefoffset__ else leaf


def _strong(leaf: Any) -> Any:
    if not isinstance(leaf, weakref.ref):
        return leaf
    if (function := leaf()) is None:
        raise pickle.PicklingError(
            "this FunctionTensor was rebuilt from its leaves, and its function no longer exists. Keep a reference to "
            "the function, or make it an Equinox module that holds its arrays"
        )
    return function
