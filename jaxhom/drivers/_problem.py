"""The arguments of a solve as a compiled program takes them, and the system that they describe."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..linear import Solver, may_call_back
from ..method import Method, SavePath
from ..runtime import Vector, common_dtype, own_dtype, real_array
from ..tensors import Padded, Polynomial, Tensor, as_nonnegative, as_tensor, merged


class Problem(NamedTuple):
    """The arguments that the compiled program takes."""

    A: Any
    b: Any
    lower_order: tuple[Any, ...] = ()
    x0: Any = None
    tol: Any = None
    linear_solver: Solver = None

    @property
    def is_plain(self) -> bool:
        """Whether it is just two concrete arrays."""
        A, b, lower_order, x0, tol, solver = self
        has_defaults = not lower_order and x0 is None and tol is None and solver is None
        return has_defaults and _is_concrete_array(A) and _is_concrete_array(b)

    @property
    def may_call_back(self) -> bool:
        return may_call_back(self.linear_solver, *(self.A.tensors if isinstance(self.A, Terms) else [self.A]))


class Options(NamedTuple):
    """The arguments that shape the compiled program."""

    method: Method | None = None
    max_steps: int | None = None
    branch: str = "greatest"
    save_path: SavePath = False


class Untyped(NamedTuple):
    """An array without a dtype of its own, such as a list of Python floats. It follows the other arguments."""

    array: Any


class Terms(NamedTuple):
    """In place of A: the B_k of x - Σ B_k x^(k-1) = b."""

    tensors: tuple[Any, ...]


def unwrap(value: Any) -> tuple[Any, np.dtype | None]:
    """The tensor or array, and the dtype that it asks for."""
    if isinstance(value, Untyped):
        return value.array, None
    return value, value.dtype if isinstance(value, Tensor) else own_dtype(value)


def make_system(problem: Problem) -> tuple[Tensor, Vector, Vector | None]:
    """A, b and x0 in one dtype, with any lower-order terms folded into one more unknown."""
    if isinstance(problem.A, Terms):
        terms, b = typed_terms(problem)
        return Polynomial(tuple(merged(terms)), len(b), b.dtype), b, None
    (b, A, *lower), dtypes = zip(*map(unwrap, (problem.b, problem.A, *problem.lower_order)), strict=True)
    dtype = common_dtype(*dtypes)
    A = as_tensor(A).astype(dtype)
    lower = [as_nonnegative(B).astype(dtype) for B in lower]
    b = _vector(b, "b", A.n, dtype)
    x0 = None if problem.x0 is None else _vector(unwrap(problem.x0)[0], "x0", A.n, dtype)
    if not lower:
        return A, b, x0
    for B in lower:
        if B.n != A.n or B.order >= A.order:
            raise ValueError(
                f"a lower-order term must have dimension {A.n} and an order below {A.order}, "
                f"not dimension {B.n} and order {B.order}"
            )
    return Padded(A, tuple(lower)), padded(b), None if x0 is None else padded(x0)


def typed_terms(problem: Problem) -> tuple[list[Tensor], Vector]:
    """The terms of a fixed-point problem as they were given, and its b, in one dtype."""
    (b, *given), dtypes = zip(*map(unwrap, (problem.b, *problem.A.tensors)), strict=True)
    dtype = common_dtype(*dtypes)
    terms = [as_nonnegative(B).astype(dtype) for B in given]
    if len({B.n for B in terms}) > 1:
        raise ValueError(f"all terms must have one dimension, not {[B.n for B in terms]}")
    return terms, _vector(b, "b", terms[0].n if terms else dimension_of(b), dtype)


def dimension_of(b: Any) -> int:
    """For terms that do not tell it."""
    shape = getattr(unwrap(b)[0], "shape", None)
    if shape is None or len(shape) != 1 or shape == (0,):
        raise ValueError(f"b must be a vector with at least one entry, but it has shape {shape}")
    return shape[0]


def padded(vector: Vector) -> Vector:
    """With the entry for the unknown that lower-order terms add, which is 1 in b and in x."""
    return jnp.append(vector, jnp.ones(1, vector.dtype))


def _is_concrete_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer)


def _vector(value: Any, name: str, n: int, dtype: np.dtype) -> Vector:
    if isinstance(value, Tensor):
        raise TypeError(f"{name} must be a vector, not a {type(value).__name__}")
    value = real_array(value, name)
    if value.shape != (n,):
        hint = "; for many systems use solve_batch" if value.ndim > 1 and value.shape[-1] == n else ""
        raise ValueError(f"{name} has shape {value.shape}, but a tensor of dimension {n} needs ({n},){hint}")
    return jnp.asarray(value).astype(dtype)
