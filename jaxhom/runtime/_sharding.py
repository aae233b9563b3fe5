"""Let the compiler place the work on arrays that are split over devices."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from ._varying import without_marks


def placed_automatically(fn: Callable[[Any], Any], argument: Any, split_rows: int | None = None) -> Any:
    """`fn(argument)`. Under a mesh with Explicit axes every operation would need its own annotation, so go to Auto.

    The result is then whole on each device or, if its `split_rows` divide evenly, split along its first axis.
    """
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(argument))]
    mesh = next((mesh for mesh in meshes if AxisType.Explicit in mesh.axis_types), None)
    fn = functools.partial(without_marks, fn)
    if mesh is None:
        return fn(argument)
    even = split_rows is not None and split_rows % mesh.size == 0
    layout = NamedSharding(mesh, PartitionSpec(mesh.explicit_axes) if even else PartitionSpec())
    with jax.sharding.use_abstract_mesh(mesh):
        return jax.sharding.auto_axes(fn, axes=mesh.explicit_axes, out_sharding=layout)(argument)


def whole_on_each_device(tree: Any, beside: Any) -> Any:
    """If the arrays `beside` these are split over Auto axes. Without this step, XLA warns that it has to take it."""
    meshes = [jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(beside)]
    mesh = next((mesh for mesh in meshes if mesh.size > 1 and mesh.are_all_axes_auto), None)
    if mesh is None:
        return tree
    # Without the barrier, the constraint would replace the sharding of the operation that made the arrays.
    return jax.lax.with_sharding_constraint(jax.lax.optimization_barrier(tree), NamedSharding(mesh, PartitionSpec()))


def is_split(tree: Any) -> bool:
    """Whether a traced array may lie on several devices. Inside `shard_map`, each sees only its own part."""
    meshes = [jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(tree)]
    return any(size > 1 and name not in mesh.manual_axes for mesh in meshes for name, size in mesh.shape.items())
