"""`jax.vmap` with the batch on the last axis of every intermediate array.

`jax.vmap` moves the batch to the front whenever it can. A CPU then vectorises along the few unknowns of one system,
and leaves most of each register idle. Here the traced program is replayed one operation at a time, so that the batch
stays last and each system has a lane of its own. An operation without a rule here goes through `jax.vmap`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn, Literal
from jaxtyping import Array

from ._control import in_any_lane
from ._jaxprs import split_constants

REGISTER = 8  # numbers
_MOST_SLICES = 16  # that one kernel combines
_ELEMENTWISE = frozenset(
    {"abs", "add", "add_any", "and", "div", "eq", "ge", "gt", "integer_pow", "is_finite", "le", "lt", "max", "min"}
    | {"cbrt", "ne", "neg", "not", "or", "pow", "select_n", "sqrt", "sub"}
)
_COUNT_AXES_FROM_THE_FRONT = frozenset({"concatenate", "split", "squeeze", "stack", "unstack"})
_REDUCTIONS = {
    "reduce_and": lax.bitwise_and,
    "reduce_or": lax.bitwise_or,
    "reduce_max": lax.max,
    "reduce_min": lax.min,
    "reduce_sum": lax.add,
}
# On a short vector these are checks, made once. Written out in slices, they would compile slowly and gain nothing.
_CHECKS = frozenset({"reduce_and", "reduce_or", "reduce_min"})


class _Value(NamedTuple):
    array: Array
    batched: bool
    factors: tuple[Array, ...] = ()  # if it is a product, so that a sum over it need not store it


def map_in_lanes(fn: Callable[[Any], Any], batch: Any) -> Any:
    """`jax.vmap(fn)(batch)`, without derivatives, and with the batch last in between."""
    leaves = jax.tree.leaves(batch)
    lanes = len(leaves[0])
    traced, shapes = jax.make_jaxpr(fn, return_shape=True)(jax.tree.map(lambda leaf: leaf[0], batch))

    def run(*flat: Array) -> list[Array]:
        inputs = [_Value(array.reshape(*leaf.shape[1:], lanes), True) for array, leaf in zip(flat, leaves, strict=True)]
        return [_spread(result, lanes) for result in _call(traced, inputs, lanes)]

    def skip(*flat: Array) -> list[Array]:
        return [jnp.zeros((*like.shape, lanes), like.dtype) for like in jax.tree.leaves(shapes)]

    # XLA would fuse the transpositions into the program, and repeat them. It does not fuse into a branch.
    transposed = [leaf.reshape(lanes, -1).T for leaf in leaves]
    results = lax.cond(_always(min(transposed, key=jnp.size)), run, skip, *transposed)
    return jax.tree.unflatten(jax.tree.structure(shapes), [jnp.moveaxis(result, -1, 0) for result in results])


def _always(array: Array) -> Array:
    """True, in a way that the compiler cannot see through."""
    corner = array[0, 0].astype(float)
    return in_any_lane(jnp.isnan(corner) | (corner >= -jnp.inf))


def _spread(value: _Value, lanes: int) -> Array:
    shape = jnp.shape(value.array)
    return value.array if value.batched else lax.broadcast_in_dim(value.array, (*shape, lanes), range(len(shape)))


def _call(traced: Any, inputs: Sequence[_Value], lanes: int) -> list[_Value]:
    program, constants = split_constants(traced)
    known = dict(zip(program.invars, [*(_Value(constant, False) for constant in constants), *inputs], strict=True))

    def read(atom: Any) -> _Value:
        return _Value(atom.val, False) if isinstance(atom, Literal) else known[atom]

    for step in program.eqns:
        known.update(zip(step.outvars, _apply(step, [read(atom) for atom in step.invars], lanes), strict=True))
    return [read(atom) for atom in program.outvars]


def _apply(step: JaxprEqn, inputs: list[_Value], lanes: int) -> list[_Value]:
    if not any(value.batched for value in inputs):
        return [_Value(array, False) for array in _bind(step, *(value.array for value in inputs))]
    match step.primitive.name:
        case "jit":
            return _call(step.params["jaxpr"], inputs, lanes)
        case "custom_vmap_call" if _joins_lanes(step):
            return [_Value(inputs[0].array.any(), False)]
        case "cond" if ("cpu",) in (platforms := step.params.get("branches_platforms") or ()):
            return _call(step.params["branches"][platforms.index(("cpu",))], inputs[1:], lanes)
        case "cond" if not inputs[0].batched:
            return _branch_together(inputs, lanes, step.params["branches"])
        case "mul":
            factors = _broadcast(step, inputs, lanes)
            return [_Value(_bind(step, *factors)[0], True, tuple(factors))]
        case "while" if results := _while_together(inputs, lanes, **step.params):
            return results
    return [_Value(array, True) for array in _apply_to_lanes(step, inputs, lanes)]


def _joins_lanes(step: JaxprEqn) -> bool:
    """Whether this is `in_any_lane`, the one function with a rule of its own for `vmap` that just returns its input."""
    if step.primitive.name != "custom_vmap_call":
        return False
    program = split_constants(step.params["call"])[0]
    return not program.eqns and list(program.outvars) == list(program.invars)


def _bind(step: JaxprEqn, *arrays: Array) -> list[Array]:
    results = step.primitive.bind(*arrays, **step.primitive.get_bind_params(step.params))
    return results if step.primitive.multiple_results else [results]


def _broadcast(step: JaxprEqn, inputs: list[_Value], lanes: int) -> list[Array]:
    """The inputs of an elementwise operation, each in the shape of its result."""
    shape = (*step.outvars[0].aval.shape, lanes)  # type: ignore[attr-defined]
    arrays = [_spread(value, lanes) for value in inputs]
    return [lax.broadcast_in_dim(array, shape, (*range(array.ndim - 1), len(shape) - 1)) for array in arrays]


def _apply_to_lanes(step: JaxprEqn, inputs: list[_Value], lanes: int) -> list[Array]:
    name, parameters, first = step.primitive.name, step.params, inputs[0].array
    shape = (*step.outvars[0].aval.shape, lanes)  # type: ignore[attr-defined]
    last = len(shape) - 1
    if name in _ELEMENTWISE:
        return _bind(step, *_broadcast(step, inputs, lanes))
    if name in _COUNT_AXES_FROM_THE_FRONT:
        return _bind(step, *(_spread(value, lanes) for value in inputs))
    if name == "broadcast_in_dim":
        return [lax.broadcast_in_dim(first, shape, (*parameters["broadcast_dimensions"], last))]
    if name == "transpose":
        return [first.transpose(*parameters["permutation"], last)]
    if name == "reshape" and parameters["dimensions"] is None:
        return [first.reshape(shape)]
    if name == "dynamic_slice" and not any(value.batched for value in inputs[1:]):
        starts = [value.array for value in inputs[1:]]
        return [lax.dynamic_slice(first, [*starts, jnp.zeros_like(starts[0])], shape, allow_negative_indices=False)]
    if name in _CHECKS and first.size <= _MOST_SLICES * lanes:
        return _bind(step, first)
    if name in _REDUCTIONS and first.size:
        return [_reduce(_REDUCTIONS[name], inputs[0], parameters["axes"], shape)]
    axes = [-1 if value.batched else None for value in inputs]
    return jax.vmap(functools.partial(_bind, step), axes, -1)(*(value.array for value in inputs))


def _reduce(combine: Callable[..., Array], value: _Value, axes: Sequence[int], shape: Sequence[int]) -> Array:
    """A few whole slices at a time. XLA's own reduction would take one lane at a time."""
    if len(axes) == 1 and value.array.shape[axes[0]] <= _MOST_SLICES:
        slices = zip(*(jnp.unstack(factor, axis=axes[0]) for factor in value.factors or [value.array]), strict=True)
        return functools.reduce(combine, [functools.reduce(lax.mul, factors) for factors in slices])
    array = jnp.moveaxis(value.array, axes, range(len(axes))).reshape(-1, *shape)
    while len(array) > 1:
        parts = max((k for k in range(2, _MOST_SLICES + 1) if len(array) % k == 0), default=len(array))
        array = functools.reduce(combine, jnp.split(array, parts))
    return array[0]


def _branch_together(inputs: list[_Value], lanes: int, branches: Sequence[Any]) -> list[_Value]:
    """A branch that all lanes take alike."""
    index, *operands = inputs

    def run(branch: Any) -> list[Array]:
        return [_spread(result, lanes) for result in _call(branch, operands, lanes)]

    results = lax.switch(index.array, [functools.partial(run, branch) for branch in branches])
    return [_Value(array, True) for array in results]


def _while_together(
    inputs: list[_Value], lanes: int, cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int
) -> list[_Value] | None:
    """A loop that all lanes leave at the same time; None for any other."""
    for_test, for_body = inputs[:cond_nconsts], inputs[cond_nconsts : cond_nconsts + body_nconsts]
    start = inputs[cond_nconsts + body_nconsts :]
    batched = [value.batched for value in start]
    for _ in start:  # what no lane touches, such as a counter, stays shared
        after = _dependence(body_jaxpr, [*(value.batched for value in for_body), *batched])
        batched = [old or new for old, new in zip(batched, after, strict=True)]
    if any(_dependence(cond_jaxpr, [*(value.batched for value in for_test), *batched])):
        return None

    def pack(values: Sequence[_Value]) -> list[Array]:
        return [_spread(value, lanes) if wide else value.array for value, wide in zip(values, batched, strict=True)]

    end = lax.while_loop(
        lambda state: _call(cond_jaxpr, [*for_test, *map(_Value, state, batched)], lanes)[0].array,
        lambda state: pack(_call(body_jaxpr, [*for_body, *map(_Value, state, batched)], lanes)),
        pack(start),
    )
    return list(map(_Value, end, batched))


def _dependence(traced: Any, batched: list[bool]) -> list[bool]:
    """Which results of a program may differ between lanes."""
    program, constants = split_constants(traced)
    marked = {variable for variable, wide in zip(program.invars[len(constants) :], batched, strict=True) if wide}

    def is_marked(atom: Any) -> bool:
        return not isinstance(atom, Literal) and atom in marked

    for step in program.eqns:
        if not _joins_lanes(step) and any(map(is_marked, step.invars)):
            marked.update(step.outvars)
    return [is_marked(atom) for atom in program.outvars]
