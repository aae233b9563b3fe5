"""Make a user's traced function independent of whatever happens after the trace.

JAX keeps the user's own NumPy arrays in a trace, and traces a custom derivative rule only when it is first used.
"""

import contextlib
import functools
import operator
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal
from jax.extend.linear_util import WrappedFun, wrap_init

JVP_RULE = "jvp_jaxpr_fun"  # where `custom_jvp` keeps its rule: a new Python object in every trace


@contextlib.contextmanager
def tracing_users_code() -> Iterator[None]:
    """Products are at full precision, which on a GPU is not the default, and dtypes mix as usual."""
    with jax.default_matmul_precision("highest"), jax.numpy_dtype_promotion("standard"):
        yield


def snapshot(part: Any) -> Any:
    """A jaxpr, or any part of one, with copies of its NumPy arrays and with rules that are traced as it was.

    What has neither is returned itself, so that JAX's caches still know it.
    """
    if isinstance(part, np.ndarray):
        return part.copy()
    if isinstance(part, Literal):
        return Literal(part.val.copy(), part.aval) if isinstance(part.val, np.ndarray) else part
    if isinstance(part, JaxprEqn):
        parameters = {name: _of_parameter(name, value) for name, value in part.params.items()}
        inputs = snapshot(part.invars)
        is_same = inputs is part.invars and _are_same(parameters.values(), part.params.values())
        return part if is_same else part.replace(invars=inputs, params=parameters)
    if isinstance(part, tuple | list):
        members = list(map(snapshot, part))
        return part if _are_same(members, part) else getattr(part, "_make", type(part))(members)
    if isinstance(part, Jaxpr):  # from jax 0.11 on it holds its constants itself
        return _with_snapshots(part, "eqns", "outvars", *["consts"] * hasattr(part, "consts"))
    return _with_snapshots(part, "jaxpr", "consts") if hasattr(part, "eqns") else part


def _with_snapshots(jaxpr: Any, *names: str) -> Any:
    before = [getattr(jaxpr, name) for name in names]
    after = snapshot(before)
    return jaxpr if after is before else jaxpr.replace(**dict(zip(names, after, strict=True)))


def _are_same(first: Any, second: Any) -> bool:
    return all(map(operator.is_, first, second))


def _of_parameter(name: str, value: Any) -> Any:
    if not isinstance(value, WrappedFun):
        return snapshot(value)

    def rule(*arguments: Any) -> Any:
        with tracing_users_code():
            return snapshot(value.call_wrapped(*arguments))

    return wrap_init(functools.cache(rule) if name == JVP_RULE else rule, debug_info=value.debug_info)
