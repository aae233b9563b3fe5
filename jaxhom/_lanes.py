"""`jax.vmap` with the batch on the last axis of every intermediate array.

`jax.vmap` moves the batch to the front of whatever a loop carries. A CPU then vectorises along the few unknowns of
one system, and leaves most of each register idle. Here the traced program is replayed one operation at a time, so
that the batch stays last and each system has a lane of its own.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Jaxpr, JaxprEqn, Literal
from jaxtyping import Array


class _Value(NamedTuple):
    array: Array
    batched: bool


def map_lanes(fn: Callable[[Any, Any], Any], shared: Any, batch: Any) -> Any:
    """`jax.vmap(fn, (None, 0))(shared, batch)`, for functions that are not differentiated."""
    lanes = len(jax.tree.leaves(batch)[0])
    one = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape[1:], leaf.dtype, weak_type=leaf.weak_type), batch)
    traced, shapes = jax.make_jaxpr(functools.partial(fn, shared), return_shape=True)(one)
    results = _call(traced, [_Value(jnp.moveaxis(leaf, 0, -1), True) for leaf in jax.tree.leaves(batch)], lanes)
    leaves = [jnp.moveaxis(_spread(result, lanes), -1, 0) for result in results]
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


def _spread(value: _Value, lanes: int) -> Array:
    shape = jnp.shape(value.array)
    return value.array if value.batched else lax.broadcast_in_dim(value.array, (*shape, lanes), range(len(shape)))


def _call(traced: Any, inputs: Sequence[_Value], lanes: int) -> list[_Value]:
    program: Jaxpr = traced.jaxpr
    known = dict(zip([*program.constvars, *program.invars], [*(_Value(c, False) for c in traced.consts), *inputs], strict=True))

    def read(atom: Any) -> _Value:
        return _Value(atom.val, False) if isinstance(atom, Literal) else known[atom]

    for step in program.eqns:
        known.update(zip(step.outvars, _apply(step, [read(atom) for atom in step.invars], lanes), strict=True))
    return [read(atom) for atom in program.outvars]


def _apply(step: JaxprEqn, inputs: list[_Value], lanes: int) -> list[_Value]:
    name, parameters = step.primitive.name, step.params

    def bind(*arrays: Array) -> list[Array]:
        results = step.primitive.bind(*arrays, **step.primitive.get_bind_params(parameters))
        return results if step.primitive.multiple_results else [results]

    if not any(value.batched for value in inputs):
        return [_Value(array, False) for array in bind(*(value.array for value in inputs))]
    if name == "jit":
        return _call(parameters["jaxpr"], inputs, lanes)
    if name == "while":
        return _while(inputs, lanes, **parameters)

    first, shape = inputs[0].array, step.outvars[0].aval.shape if step.outvars else ()  # type: ignore[attr-defined]
    if name == "reshape" and parameters["dimensions"] is None:
        results = [first.reshape(*shape, lanes)]
    elif name == "broadcast_in_dim":
        results = [lax.broadcast_in_dim(first, (*shape, lanes), (*parameters["broadcast_dimensions"], len(shape)))]
    elif name in _REDUCTIONS and UNROLL:
        kept = [axis for axis in range(first.ndim) if axis not in parameters["axes"]]
        flat = first.transpose(*parameters["axes"], *kept).reshape(-1, *shape, lanes)
        results = [functools.reduce(_REDUCTIONS[name], list(flat))] if 0 < len(flat) <= 32 else jax.vmap(bind, -1, -1)(first)
    elif name in _ELEMENTWISE:
        arrays = [_spread(value, lanes) for value in inputs]
        results = bind(*(lax.broadcast_in_dim(a, (*shape, lanes), range(a.ndim) if a.ndim > 1 else [len(shape)]) for a in arrays))
    elif name == "concatenate":
        results = bind(*(_spread(value, lanes) for value in inputs))
    else:
        SEEN.add(name)
        results = jax.vmap(bind, [-1 if value.batched else None for value in inputs], -1)(*(v.array for v in inputs))
    return [_Value(array, True) for array in results]

SEEN=set()
UNROLL=True
_REDUCTIONS = {"reduce_sum": lax.add, "reduce_max": lax.max, "reduce_min": lax.min, "reduce_and": lax.bitwise_and, "reduce_or": lax.bitwise_or}
_ELEMENTWISE = frozenset(
    "abs add add_any and convert_element_type div eq ge gt integer_pow is_finite le lt max min mul ne neg not or pow "
    "select_n shift_left shift_right_arithmetic sqrt sub".split()
)


def _while(
    inputs: list[_Value], lanes: int, cond_jaxpr: Any, body_jaxpr: Any, cond_nconsts: int, body_nconsts: int
) -> list[_Value]:
    """Loop while any lane goes on, and keep the state of those that have ended."""
    for_test, for_body = inputs[:cond_nconsts], inputs[cond_nconsts : cond_nconsts + body_nconsts]
    start = inputs[cond_nconsts + body_nconsts :]
    batched = [value.batched for value in start]
    while True:  # a loop counter that all lanes share stays a scalar
        (diverges,) = _dependence(cond_jaxpr, [*(value.batched for value in for_test), *batched])
        after = _dependence(body_jaxpr, [*(value.batched for value in for_body), *batched])
        after = [diverges or old or new for old, new in zip(batched, after, strict=True)]
        if after == batched:
            break
        batched = after

    def pack(values: Sequence[_Value]) -> list[Array]:
        return [_spread(value, lanes) if wide else value.array for value, wide in zip(values, batched, strict=True)]

    def going(state: list[Array]) -> Array:
        return _call(cond_jaxpr, [*for_test, *map(_Value, state, batched)], lanes)[0].array

    def turn(state: list[Array]) -> list[Array]:
        new = pack(_call(body_jaxpr, [*for_body, *map(_Value, state, batched)], lanes))
        if not diverges:
            return new
        mask = going(state)
        return [lax.select(jnp.broadcast_to(mask, old.shape), array, old) for array, old in zip(new, state, strict=True)]

    return list(map(_Value, lax.while_loop(lambda state: going(state).any(), turn, pack(start)), batched))


def _dependence(traced: Any, batched: list[bool]) -> list[bool]:
    """Which results of a program depend on the inputs that are marked."""
    program: Jaxpr = traced.jaxpr
    marked = {variable for variable, wide in zip(program.invars, batched, strict=True) if wide}

    def is_marked(atom: Any) -> bool:
        return not isinstance(atom, Literal) and atom in marked

    for step in program.eqns:
        if any(map(is_marked, step.invars)):
            marked.update(step.outvars)
    return [is_marked(atom) for atom in program.outvars]
