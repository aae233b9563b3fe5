"""The entry point for a proof."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._results import Enclosure, Solution
from ..drivers import Problem, make_system
from ..linear import LinearSolver, Solver, check_solver, choose_ladder, eager_ladder, may_call_back
from ..proof import check_kind, enclose, widened
from ..runtime import (
    common_dtype,
    compiled,
    interruptibly,
    is_traced,
    is_tracing,
    numpy_array,
    own_dtype,
    real_array,
    rounded_to,
    unwrapped,
    warn_if_cut,
    without_nan_checks,
)
from ..tensors import Tensor, from_other_library


@without_nan_checks
def verify(A: Any, b: Any, x: Any, *, linear_solver: LinearSolver | None = None) -> Enclosure:
    """Prove that A is a nonsingular M-tensor, and enclose the exact solution of A x^(m-1) = b.

    The proof is for the numbers as they are stored, and allows for all rounding and underflow. Where x has zeros, it is
    for the system on the other unknowns, and shows that the remaining rows read 0 = 0.

    The call is compiled, and works under `jit` and `vmap`. It has no derivative. If there is no proof it does not
    raise: look at `success`.

    Args:
        A: an array of shape (n, ..., n), a `DenseTensor`, a `SparseTensor`, or `shifted(s, B)` for a B that is one of
            these or a `CPTensor`.
        b: shape (n,).
        x: an approximate solution from any solver. A poor one gives a wide enclosure or none, never a false one.
        linear_solver: as in `solve`. It helps to choose the ends, and is not trusted.

    Raises:
        ValueError, TypeError: for wrong shapes or types, and for a kind of tensor whose rounding cannot be bounded.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> box = jaxhom.verify(A, b, [3.0001, 2.0])
        >>> print(box.success, box.lower[0] < 3 < box.upper[0] < 3.01)
        True True
    """
    if isinstance(x, Solution):
        raise TypeError("x must be a vector, not a Solution; pass solution.x")
    A, b, x = map(unwrapped, (A, b, x))
    A = from_other_library(A) or A
    if isinstance(A, Tensor):
        check_kind(A)
    dtype = common_dtype(*_dtypes(A), *_dtypes(b))
    arrays = _as_argument(A, "A", dtype), _as_argument(b, "b", dtype), _as_argument(x, "x", dtype)
    if is_traced((arrays, check_solver(linear_solver))) or is_tracing():
        return _verify((*arrays, linear_solver), dtype)
    is_mesh = isinstance(A, Tensor) and A.traits.wide_mesh
    solver = eager_ladder(A).split()[0] if linear_solver is None and is_mesh else linear_solver
    enclosure = interruptibly(_verify, (*arrays, solver), dtype, may_call_back(solver, A))
    return jax.block_until_ready(enclosure)  # JAX may share a NumPy array


def _dtypes(value: Any) -> list[np.dtype | None]:
    """Whatever JAX holds counts, even if weakly typed: to narrow it there could turn a tiny entry into 0."""
    held = [leaf.dtype for leaf in jax.tree.leaves(value) if _is_held(leaf)] if not _is_plain_list(value) else []
    return held or [own_dtype(value)]


def _is_held(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jnp.floating)


def _is_plain_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and not is_traced(value)


def _as_argument(value: Any, name: str, dtype: np.dtype) -> Any:
    """Numbers that must be narrowed are rounded here on the host. The proof allows for that."""
    if isinstance(value, Tensor):
        if name != "A":
            raise TypeError(f"{name} must be a vector, not a {type(value).__name__}")
        return jax.tree.map(lambda leaf: _as_argument(leaf, name, dtype) if eqx.is_inexact_array(leaf) else leaf, value)
    warn_if_cut(value, name)
    array = real_array(value, name)
    if is_traced(array) or (isinstance(array, jax.Array) and array.dtype.itemsize <= dtype.itemsize):
        return array
    return rounded_to(numpy_array(value, name), dtype)


@compiled
def _verify(arrays: tuple[Any, Any, Any, Solver], dtype: np.dtype) -> Enclosure:
    # Under a caller's `jit`, the barrier makes XLA store these numbers rather than compute them anew for each use.
    A, b, x, linear_solver = lax.optimization_barrier(lax.stop_gradient(arrays))
    if isinstance(A, Tensor):
        A = jax.tree.map(lambda leaf: widened(leaf, dtype) if eqx.is_inexact_array(leaf) else leaf, A)
    else:
        A = widened(A, dtype)
    A, b, _ = make_system(Problem(A, widened(b, dtype)))
    if x.shape != b.shape:
        raise ValueError(f"x has shape {x.shape}, but a tensor of dimension {A.n} needs ({A.n},)")
    return enclose(A, b, x.astype(dtype), choose_ladder(A, linear_solver))
