"""Check the shapes and types of a call, and bring its arrays to one dtype. Values are judged by the solve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ._arrays import Scalar, Vector, common_dtype, is_traced, own_dtype, real_array, warn_if_cut, whole_number
from ._certify import rounding_allowance
from .linear import LinearSolver, choose_solver
from .tensors import Padded, Tensor, as_tensor
from .tracking import Method, MonotoneNewton, Settings


class Options(NamedTuple):
    """The arguments that shape the compiled program."""

    method: Method | None = None
    max_steps: int | None = None
    branch: str = "greatest"
    linear_solver: LinearSolver | None = None
    save_path: bool = False


class Problem(NamedTuple):
    """The arguments that the compiled program takes."""

    A: Any
    b: Any
    lower_order: tuple[Any, ...] = ()
    x0: Any = None
    tol: Any = None


def gather(A: Any, b: Any, lower_order: Sequence[Any], x0: Any, tol: Any) -> Problem:
    """The arguments as something that `jax.jit` accepts. Arrays on the device pass untouched."""
    if not isinstance(lower_order, list | tuple):
        raise TypeError("lower_order must be a list or tuple of tensors; for one term write lower_order=[B]")
    lower = tuple(passable(B, "a lower-order term") for B in lower_order)
    return Problem(
        passable(A, "A"), passable(b, "b"), lower, None if x0 is None else passable(x0, "x0"), tolerance(tol)
    )


def passable(value: Any, name: str) -> Any:
    """A tensor or an array. A list of Python floats becomes weakly typed, and so follows the other arguments."""
    if isinstance(value, jax.Array | Tensor):
        return value
    warn_if_cut(value, name)
    array = real_array(value, name)
    if own_dtype(value) is None and array.dtype.kind == "f" and not is_traced(array):
        return Loose(array)
    return array


class Loose(NamedTuple):
    """An array without a dtype of its own."""

    array: Any


def unwrap(value: Any) -> tuple[Any, np.dtype | None]:
    """The tensor or array, and the dtype that it asks for."""
    if isinstance(value, Loose):
        return value.array, None
    return value, value.dtype if isinstance(value, Tensor) else own_dtype(value)


def tolerance(tol: Any) -> Scalar | float | None:
    if tol is None or is_traced(tol):
        return tol
    if np.ndim(tol) != 0 or not float(tol) > 0:
        raise ValueError(f"tol must be a positive number, not {tol!r}")
    return float(tol)


class Task(eqx.Module):
    """A problem and its options, checked and with every default filled in."""

    A: Tensor
    b: Vector
    method: Method
    settings: Settings
    branch: str = eqx.field(static=True)


def make_task(problem: Problem, options: Options) -> Task:
    method = MonotoneNewton() if options.method is None else options.method
    if not isinstance(method, Method):
        raise TypeError(f"method must be MonotoneNewton() or EulerNewton(), not {method!r}")
    if options.branch not in ("greatest", "least"):
        raise ValueError(f'branch must be "greatest" or "least", not {options.branch!r}')
    if problem.x0 is not None and not method.starts_anywhere:
        raise ValueError(f"{type(method).__name__} starts on its curve and takes no x0; use MonotoneNewton")
    A, b, x0 = prepare(problem)
    settings = Settings(
        solver=choose_solver(A, options.linear_solver),
        tol=jnp.asarray(rounding_allowance(A, b.dtype) if problem.tol is None else problem.tol).astype(b.dtype),
        x0=x0,
        max_steps=whole_number(
            method.default_max_steps if options.max_steps is None else options.max_steps, "max_steps"
        ),
        save_path=bool(options.save_path),
    )
    return Task(A, b, method, settings, options.branch)


def prepare(problem: Problem) -> tuple[Tensor, Vector, Vector | None]:
    """A, b and x0 in one dtype, with any lower-order terms folded into one more unknown."""
    values, dtypes = zip(*map(unwrap, (problem.b, problem.A, *problem.lower_order)), strict=True)
    dtype = common_dtype(*dtypes)
    A, *lower = (as_tensor(tensor).astype(dtype) for tensor in values[1:])
    b = _vector(values[0], "b", A, dtype)
    x0 = None if problem.x0 is None else _vector(unwrap(problem.x0)[0], "x0", A, dtype)
    if not lower:
        return A, b, x0
    for B in lower:
        if B.n != A.n or B.order >= A.order:
            raise ValueError(
                f"a lower-order term must have dimension {A.n} and an order below {A.order}, "
                f"not dimension {B.n} and order {B.order}"
            )
    one = jnp.ones(1, dtype)
    return Padded(A, tuple(lower)), jnp.append(b, one), None if x0 is None else jnp.append(x0, one)


def _vector(value: Any, name: str, A: Tensor, dtype: np.dtype) -> Vector:
    if isinstance(value, Tensor):
        raise TypeError(f"{name} must be a vector, not a {type(value).__name__}")
    value = real_array(value, name)
    if value.shape != (A.n,):
        hint = "; for many systems use solve_batch" if value.ndim > 1 and value.shape[-1] == A.n else ""
        raise ValueError(f"{name} has shape {value.shape}, but a tensor of dimension {A.n} needs ({A.n},){hint}")
    return jnp.asarray(value).astype(dtype)
