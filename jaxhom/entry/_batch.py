"""The entry point for many systems."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh

from .._results import Solution
from ..drivers import Batch, Options, Problem, solve_many
from ..runtime import whole_number, with_reusable_functions, without_nan_checks
from ..tensors import Tensor
from ._arguments import as_problem


@without_nan_checks
def solve_batch(
    A: Any,
    b: Any,
    *,
    in_axes: Sequence[Any] = (0, 0),
    mesh: Mesh | None = None,
    chunk_size: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Solution:
    """Solve many systems. Every array of the result has the batch as its first axis.

    A system that fails has its status and x = NaN, and the others are returned. The call is compiled, and works under
    `jit` and differentiation. An eager call on the CPU uses all cores.

    Args:
        A: arrays stacked along a new axis, tensors whose leaves are stacked, or one tensor.
        b: shape (systems, n), or one vector.
        in_axes: the batch axis of A and of b, or None for one that all systems share, as for `jax.vmap`. A third
            entry gives the axis of the `lower_order` terms, which are otherwise shared.
        mesh: devices to split the batch over.
        chunk_size: how many systems a device solves at once; by default what suits it.
        progress: whether to show a bar on standard error. Under a trace there is none.
        **options: those of `solve`. `x0` has shape (systems, n) or (n,). `throw` has no effect.

    Example:
        >>> import jaxhom
        >>> A = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]]
        >>> batch = jaxhom.solve_batch(A, [[14.0, 4], [-1, 1]], in_axes=(None, 0))
        >>> print(batch.success, batch.x[0].round(4))
        [ True False] [3. 2.]
    """
    options.pop("throw", None)
    lower_order = options.pop("lower_order", ())
    problem = as_problem(A, b, lower_order, *(options.pop(name, None) for name in ("x0", "tol", "linear_solver")))
    if unknown := options.keys() - Options._fields:
        raise TypeError(f"solve_batch() got an unexpected keyword argument {min(unknown)!r}")
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a jax.sharding.Mesh, as from jax.make_mesh, not {type(mesh).__name__}")
    chunk = None if chunk_size is None else whole_number(chunk_size, "chunk_size")
    _check_axes(in_axes, A, problem)
    return solve_many(_split(problem, in_axes), Options(**options), chunk, mesh, progress)


def _check_axes(in_axes: Sequence[Any], A: Any, problem: Problem) -> None:
    if not isinstance(in_axes, tuple | list) or len(in_axes) not in (2, 3):
        raise ValueError(f"in_axes must give the batch axes of A and b, as in (0, 0) or (None, 0), not {in_axes!r}")
    if in_axes[0] is not None and isinstance(problem.A, Tensor) and not isinstance(A, Tensor):
        raise TypeError(f"a {type(A).__name__} is one tensor; share it among the systems with in_axes=(None, 0)")


def _split(problem: Problem, in_axes: Sequence[Any]) -> Batch:
    stacked_x0 = any(jnp.ndim(leaf) == 2 for leaf in jax.tree.leaves(problem.x0))
    lower_axis: Any = in_axes[2] if len(in_axes) == 3 else None
    prefix = Problem(A=in_axes[0], b=in_axes[1], lower_order=lower_axis, x0=0 if stacked_x0 else None, tol=None)

    def reusable(axis: int | None, part: Any) -> Any:
        return with_reusable_functions(part) if axis is None else part  # a function's numbers have no batch axis

    def stack(axis: int | None, part: Any) -> Any:
        return jax.tree.map(lambda leaf: None if axis is None else _batch_first(leaf, axis), part)

    def share(axis: int | None, part: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf if axis is None else None, part)

    problem = jax.tree.map(reusable, prefix, problem, is_leaf=lambda axis: axis is None)
    batch = Batch(*(jax.tree.map(side, prefix, problem, is_leaf=lambda axis: axis is None) for side in (share, stack)))
    sizes = {leaf.shape[0] for leaf in jax.tree.leaves(batch.stacked)}
    if len(sizes) != 1:
        raise ValueError(
            f"with in_axes={tuple(in_axes)} the arguments must agree on one batch size, but give "
            f"{', '.join(sorted(map(str, sizes)))}; for one A and many b use in_axes=(None, 0)"
        )
    return batch


def _batch_first(leaf: Any, axis: int) -> Any:
    if not -jnp.ndim(leaf) <= axis < jnp.ndim(leaf):
        raise ValueError(f"in_axes names axis {axis} of an array of shape {jnp.shape(leaf)}")
    return leaf if axis == 0 else jnp.moveaxis(leaf, axis, 0)
