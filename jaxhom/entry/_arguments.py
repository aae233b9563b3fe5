"""From a call's arguments to something that `jax.jit` accepts. Arrays on the device pass untouched."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..drivers import Problem, Untyped
from ..linear import check_solver
from ..runtime import Scalar, is_traced, own_dtype, real_array, unwrapped, warn_if_cut
from ..tensors import Tensor, from_other_library


def as_problem(A: Any, b: Any, lower_order: Sequence[Any], x0: Any, tol: Any, linear_solver: Any) -> Problem:
    if not isinstance(lower_order, Sequence):
        raise TypeError("lower_order must be a list or tuple of tensors; for one term write lower_order=[B]")
    return Problem(
        A=as_argument(A, "A"),
        b=as_array(b, "b"),
        lower_order=tuple(as_argument(B, "a lower-order term") for B in lower_order),
        x0=None if x0 is None else as_array(x0, "x0"),
        tol=as_tolerance(tol),
        linear_solver=check_solver(linear_solver),
    )


def as_argument(value: Any, name: str) -> Any:
    """A tensor or an array."""
    if isinstance(value, jax.Array) or isinstance(value := unwrapped(value), Tensor):
        return value
    return from_other_library(value) or as_array(value, name)


def as_array(value: Any, name: str) -> Any:
    """A tensor of ours passes, to be refused where its place is known."""
    if isinstance(value, jax.Array) or isinstance(value := unwrapped(value), jax.Array | Tensor):
        return value
    warn_if_cut(value, name)
    array = real_array(value, name)
    if own_dtype(value) is None and array.dtype.kind == "f" and not is_traced(array):
        return Untyped(array)
    return array


def as_tolerance(tol: Any) -> Scalar | float | None:
    if tol is None or is_traced(tol := unwrapped(tol)):
        return tol
    if np.ndim(tol) != 0 or not float(tol) > 0:
        raise ValueError(f"tol must be a positive number, not {tol!r}")
    return float(tol)
