"""Take the shardings out of a user's traced function.

Under a mesh, a trace has that mesh in the type of each array, and can be evaluated under no other. But our programs run
with its axes made Auto or Manual. A trace without shardings runs under any mesh, and the compiler places its arrays.
"""

from typing import Any

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal
from jax.extend.linear_util import WrappedFun, wrap_init
from jax.sharding import AbstractMesh, AxisType, NamedSharding

from ._jaxprs import split_constants
from ._snapshot import JVP_RULE, tracing_users_code

_ONLY_MOVE = ("reshard", "sharding_constraint")


def has_shardings(jaxpr: Jaxpr) -> bool:
    """Inside the caller's `shard_map` there are none: the mesh is then the same for the trace and for our programs."""
    variables: list[Any] = [*jaxpr.invars, *(result for step in jaxpr.eqns for result in step.outvars)]
    meshes = {variable.aval.sharding.mesh for variable in variables if hasattr(variable.aval, "sharding")}
    return not jax.sharding.get_abstract_mesh().manual_axes and any(not mesh.empty for mesh in meshes)


def unsharded(traced: Any) -> Any:
    """A jaxpr that computes the same from the same inputs. Any constants that it holds become NumPy arrays."""
    jaxpr, constants = split_constants(traced)

    def replay(*inputs: Any) -> list[Any]:
        known = dict(zip(jaxpr.invars, [*map(np.asarray, constants), *inputs], strict=True))

        def read(atom: Any) -> Any:
            if isinstance(atom, Literal):  # its value has a type too, with the mesh in it
                return np.asarray(atom.val, atom.aval.dtype)  # type: ignore[attr-defined]
            return known[atom]

        for step in jaxpr.eqns:
            known.update(zip(step.outvars, _bind(step, list(map(read, step.invars))), strict=True))
        return list(map(read, jaxpr.outvars))

    types: list[Any] = [variable.aval for variable in jaxpr.invars[len(constants) :]]
    inputs = [jax.ShapeDtypeStruct(kind.shape, kind.dtype, weak_type=kind.weak_type) for kind in types]
    with jax.sharding.use_abstract_mesh(AbstractMesh((), ())), tracing_users_code():
        replayed = jax.make_jaxpr(replay)(*inputs)
    return replayed if isinstance(replayed, type(traced)) else replayed.jaxpr  # jax 0.10 has two types


def _bind(step: JaxprEqn, operands: list[Any]) -> list[Any]:
    if step.primitive.name in _ONLY_MOVE:
        return operands
    if step.primitive.name == "shard_map":  # what is inside has types of its own
        mesh = step.params["mesh"]
        parameters = step.params | {"mesh": mesh.update(axis_types=(AxisType.Auto,) * len(mesh.axis_names))}
    else:
        parameters = {name: _of_parameter(step, name, value) for name, value in step.params.items()}
    results = step.primitive.bind(*operands, **step.primitive.get_bind_params(parameters))
    return results if step.primitive.multiple_results else [results]


def _of_parameter(step: JaxprEqn, name: str, value: Any) -> Any:
    if isinstance(value, NamedSharding):
        return None
    if name == "ctx_mesh":
        return jax.sharding.Mesh(np.empty((), object), ())
    if name == "branches":
        return tuple(map(unsharded, value))
    if name == JVP_RULE:
        return _rule_without_shardings(step, value)
    return unsharded(value) if hasattr(value, "eqns") else value


def _rule_without_shardings(step: JaxprEqn, rule: WrappedFun) -> WrappedFun:
    """A derivative rule is traced when it is first used, for the types that the function had."""

    def trace(*arguments: Any) -> Any:
        with step.ctx.manager:
            jaxpr, constants, zeros = rule.call_wrapped(*arguments)
        return unsharded(split_constants(jaxpr)[0]), constants, zeros

    return wrap_init(trace, debug_info=rule.debug_info)
