"""The entry point for many systems."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import AxisType, Mesh, PartitionSpec
from jaxtyping import Array

from ._arrays import is_traced, whole_number
from ._chunks import Batch, choose_chunk, solve_range
from ._implicit import differentiable
from ._inputs import Options, Problem, gather
from ._lanes import on_cpu
from ._pipeline import find_solution
from ._sharding import placed_automatically
from ._solution import Solution
from ._solve import finish

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_CHUNKS_IN_A_BLOCK = 8  # at least, so that dispatching a block costs little beside solving it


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
    `jit` and differentiation. A plain call on the CPU uses all cores.

    Args:
        A: arrays stacked along a new axis, tensors whose leaves are stacked, or one tensor.
        b: shape (systems, n), or one vector.
        in_axes: the batch axis of A and of b, or None for one that all systems share, as for `jax.vmap`. A third
            entry gives the axis of the `lower_order` terms, which are otherwise shared.
        mesh: devices to split the batch over.
        chunk_size: how many systems a device solves at once; by default what suits it.
        progress: whether to show a bar on standard error. Under a trace there is none.
        **options: those of `solve`. `x0` has shape (systems, n) or (n,). `throw` has no effect.
    """
    options.pop("throw", None)
    problem = gather(A, b, options.pop("lower_order", ()), options.pop("x0", None), options.pop("tol", None))
    if unknown := options.keys() - Options._fields:
        raise TypeError(f"solve_batch() got an unexpected keyword argument {min(unknown)!r}")
    if mesh is not None and not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a jax.sharding.Mesh, as from jax.make_mesh, not {type(mesh).__name__}")
    batch, chosen = _split(problem, in_axes), Options(**options)
    chunk = None if chunk_size is None else whole_number(chunk_size, "chunk_size")
    if _is_plain_call(batch) and mesh is None:
        return _solve_in_blocks(batch, chosen, chunk, progress)
    if progress and not is_traced((batch, jnp.zeros(()))):
        (solution,) = (jax.block_until_ready(_solve_whole(batch, chosen, chunk, mesh)) for _ in _with_bar([0], 1))
        return solution
    return _solve_whole(batch, chosen, chunk, mesh)


def _with_bar(steps: Iterable[Any], total: int) -> Iterable[Any]:
    from rich.console import Console
    from rich.progress import track

    return track(steps, "Solving", total, console=Console(stderr=True))


def _split(problem: Problem, in_axes: Sequence[Any]) -> Batch:
    if not isinstance(in_axes, tuple | list) or len(in_axes) not in (2, 3):
        raise ValueError(f"in_axes must give the batch axes of A and b, as in (0, 0) or (None, 0), not {in_axes!r}")
    stacked_x0 = any(jnp.ndim(leaf) == 2 for leaf in jax.tree.leaves(problem.x0))
    lower_axis: Any = in_axes[2] if len(in_axes) == 3 else None
    prefix = Problem(A=in_axes[0], b=in_axes[1], lower_order=lower_axis, x0=0 if stacked_x0 else None, tol=None)

    def stack(axis: int | None, part: Any) -> Any:
        return jax.tree.map(lambda leaf: None if axis is None else _batch_first(leaf, axis), part)

    def share(axis: int | None, part: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf if axis is None else None, part)

    batch = Batch(*(jax.tree.map(side, prefix, problem, is_leaf=lambda axis: axis is None) for side in (share, stack)))
    sizes = {len(leaf) for leaf in jax.tree.leaves(batch.stacked)}
    if len(sizes) != 1:
        raise ValueError(
            f"with in_axes={tuple(in_axes)} the arguments must agree on one batch size, but give {sorted(sizes)}; "
            "for one A and many b use in_axes=(None, 0)"
        )
    return batch


def _batch_first(leaf: Any, axis: int) -> Any:
    if not -jnp.ndim(leaf) <= axis < jnp.ndim(leaf):
        raise ValueError(f"in_axes names axis {axis} of an array of shape {jnp.shape(leaf)}")
    return leaf if axis == 0 else jnp.moveaxis(leaf, axis, 0)


def _is_plain_call(batch: Batch) -> bool:
    """Whether the arrays are concrete and on one device, and no trace or mesh is in force."""
    if is_traced((batch, jnp.zeros(()))) or not jax.sharding.get_abstract_mesh().empty:
        return False
    return all(len(leaf.sharding.device_set) == 1 for leaf in jax.tree.leaves(batch) if isinstance(leaf, jax.Array))


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _solve_whole(batch: Batch, options: Options, chunk: int | None, mesh: Mesh | None) -> Solution:
    """The batch as one differentiable program."""

    def on_one_device(batch: Batch) -> Solution:
        example = batch.example(options)
        if batch.size == 0:
            return jax.tree.map(
                lambda leaf: jnp.zeros((0, *leaf.shape), leaf.dtype), jax.eval_shape(find_solution, example)
            )
        width = chunk or choose_chunk(batch, example)
        solution = solve_range(lax.stop_gradient(batch), 0, batch.size, width, options)

        def with_derivatives(own: tuple[Problem, Array]) -> Array:
            task = batch.task(own[0], options)
            return differentiable(task.A, task.b, own[1], task.settings.solver)

        # A remainder would cost a copy of the tensors and one of their gradient, so look for a width without one.
        even = next((k for k in range(min(width, batch.size), width // 4, -1) if batch.size % k == 0), width)
        return dataclasses.replace(solution, x=lax.map(with_derivatives, (batch.stacked, solution.x), batch_size=even))

    def on_mesh(batch: Batch) -> Solution:
        assert mesh is not None
        context = jax.sharding.get_abstract_mesh()
        automatic = mesh.update(axis_types=(AxisType.Auto,) * len(mesh.axis_names)) if context.empty else context
        padding, rows = -batch.size % mesh.size, PartitionSpec(mesh.axis_names)
        padded = jax.tree.map(lambda leaf: jnp.concatenate([leaf, *[leaf[-1:]] * padding]), batch.stacked)
        split = jax.shard_map(
            lambda shared, stacked: on_one_device(Batch(shared, stacked)),
            mesh=automatic,
            in_specs=(PartitionSpec(), rows),
            out_specs=rows,
            check_vma=False,
        )
        return jax.tree.map(lambda leaf: leaf[: batch.size], split(batch.shared, padded))

    run = on_one_device if mesh is None or batch.size == 0 else on_mesh
    return placed_automatically(
        lambda batch: finish(run(batch), bool(batch.shared.lower_order)), batch, split_rows=batch.size
    )


_solve_block = jax.jit(solve_range, static_argnums=(2, 3, 4))


@functools.partial(jax.jit, static_argnums=(1, 2))
def _join(blocks: list[Solution], overlap: int, padded: bool) -> Solution:
    joined = jax.tree.map(lambda *parts: jnp.concatenate([*parts[:-1], parts[-1][overlap:]]), *blocks)
    return finish(joined, padded)


def _solve_in_blocks(batch: Batch, options: Options, chunk: int | None, progress: bool) -> Solution:
    """Dispatch blocks of chunks from the host. One XLA program would run small chunks on a single core."""
    chunk = chunk or choose_chunk(batch, batch.example(options))
    workers = _CORES if on_cpu() else 1
    count = min(max(workers, 64 * progress), batch.size // (chunk * (1 if progress else _CHUNKS_IN_A_BLOCK)))
    if count <= 1 and not (progress and batch.size):
        return _solve_whole(batch, options, chunk, None)
    batch, size = jax.device_put(batch), -(-batch.size // max(count, 1))
    starts = [jnp.array(min(start, batch.size - size)) for start in range(0, batch.size, size)]
    solve = _solve_block.lower(
        batch, starts[0], size, chunk, options
    ).compile()  # here, where JAX's contexts are in force
    with ThreadPoolExecutor(workers) as pool:
        blocks = pool.map(lambda start: jax.block_until_ready(solve(batch, start)), starts)
        done = list(_with_bar(blocks, len(starts)) if progress else blocks)
    return _join(done, len(starts) * size - batch.size, bool(batch.shared.lower_order))
