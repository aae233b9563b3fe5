"""A traced program that equals another if they compute the same, so that `jax.jit` can reuse what it compiled."""

import functools
import hashlib
import re
from collections.abc import Hashable
from typing import Any, Self

import jax
import numpy as np
from jax.extend.core import Jaxpr, Literal

from ._jaxprs import split_constants, split_numbers
from ._snapshot import JVP_RULE

_RULE_DEPTH = 2  # rules are compared by the derivatives that they give, up to this order


class Program:
    """A jaxpr without constants, compared by its structure.

    Whatever cannot be compared makes it differ, which costs only time.
    """

    def __init__(self, jaxpr: Jaxpr) -> None:
        self.jaxpr = jaxpr
        self._key = _key_of_jaxpr(jaxpr), _key_of_derivatives(jaxpr) if _has_rules(jaxpr) else None
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Program) and self._hash == other._hash and self._key == other._key)

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # it never changes, and a jaxpr cannot be copied

    @property
    def digest(self) -> str:
        """For a comparison with a program in another process, where objects lie at other addresses."""
        return hashlib.sha256(re.sub(r"0x[0-9a-fA-F]+", "", repr(self._key)).encode()).hexdigest()

    @functools.cached_property
    def without_numbers(self) -> tuple["Program", list[Any]]:
        """A program that takes the numbers of this one as its first inputs, and those numbers."""
        jaxpr, numbers = split_numbers(self.jaxpr)
        return Program(jaxpr), numbers


def _key(value: Any) -> Hashable:
    if isinstance(value, tuple | list):
        return type(value), tuple(map(_key, value))
    if isinstance(value, jax.core.Tracer):
        return object()
    if isinstance(value, np.ndarray | np.generic | jax.Array | float | complex):
        return _key_of_numbers(value)
    if hasattr(value, "eqns"):  # a jaxpr, with or without constants
        jaxpr, constants = split_constants(value)
        return _key_of_jaxpr(jaxpr), _key(constants)
    try:
        hash(value)
    except TypeError:
        return object()
    return value


def _key_of_numbers(value: Any) -> Hashable:
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    if isinstance(value, jax.core.Tracer):
        return object()
    array = np.asarray(value)
    return array.dtype, array.shape, hashlib.sha256(array.tobytes()).digest()


def _key_of_jaxpr(jaxpr: Jaxpr) -> Hashable:
    numbers: dict[Any, int] = {}  # of the variables, in the order of their appearance

    def names(atoms: Any) -> Hashable:
        return tuple(
            (atom.aval, _key(atom.val) if isinstance(atom, Literal) else numbers.setdefault(atom, len(numbers)))
            for atom in atoms
        )

    def parameters(step: Any) -> Hashable:
        return tuple((name, _key(value)) for name, value in step.params.items() if name != JVP_RULE)

    inputs = names(jaxpr.invars)
    steps = tuple((step.primitive, names(step.invars), names(step.outvars), parameters(step)) for step in jaxpr.eqns)
    return inputs, steps, names(jaxpr.outvars)


def _has_rules(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return any(map(_has_rules, value))
    return any(JVP_RULE in step.params or _has_rules([*step.params.values()]) for step in getattr(value, "eqns", ()))


def _key_of_derivatives(jaxpr: Jaxpr) -> Hashable:
    def evaluate(*arrays: Any) -> Any:
        return jax.core.eval_jaxpr(jaxpr, (), *arrays)

    def differentiated(fn: Any) -> Any:
        return lambda *arrays: jax.jvp(fn, arrays, tuple(map(_as_tangent, arrays)))

    for _ in range(_RULE_DEPTH):
        evaluate = differentiated(evaluate)
    inputs = [variable.aval for variable in jaxpr.invars]
    try:
        with jax.numpy_dtype_promotion("standard"):
            return _key(jax.make_jaxpr(evaluate)(*inputs))
    except Exception:  # the solve may not need this derivative, and will raise the error itself if it does
        return object()


def _as_tangent(array: Any) -> Any:
    return array if jax.dtypes.issubdtype(array.dtype, np.inexact) else np.zeros(array.shape, jax.dtypes.float0)
