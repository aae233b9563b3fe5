"""The one place that asks on which kind of device the work runs.

A traced program may be exported for another device, or called on arrays that lie on one. So it holds the code for
both kinds, and JAX chooses when it lowers the program.
"""

import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
from jax import lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import mlir

Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_platform(*arguments: Any, cpu: Callable[..., Result], accelerator: Callable[..., Result]) -> Result:
    """`cpu(*arguments)` or `accelerator(*arguments)`. Both are traced."""
    return lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)


def for_platform(fn: Callable[..., Result], *arguments: Any) -> Result:
    """`fn(*arguments, on_cpu=...)`, for code too long to trace twice. It has no derivative, and closes over no array.

    The version for this machine is traced now, and the other only if the program is lowered for its platform.
    """
    here = jax.default_backend() == "cpu"
    likely = jax.jit(functools.partial(fn, on_cpu=here))
    other = traced_when_lowered(functools.partial(fn, on_cpu=not here), likely.eval_shape(*arguments))
    return by_platform(*arguments, cpu=likely if here else other, accelerator=other if here else likely)


def free_memory() -> float:
    """Bytes that may still be taken on the host, within a container's limit too, and on the device."""
    limits = [math.inf]
    if (report := Path("/proc/meminfo")).exists():
        limits += [1024 * int(line.split()[1]) for line in report.read_text().splitlines() if "MemAvailable" in line]
    elif hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2)
    for limit in map(Path, ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")):
        if limit.exists() and (text := limit.read_text().strip()).isdigit():
            limits.append(max(int(text) - 2**30, int(text) / 4))  # the process itself takes some
    return min(*limits, (jax.devices()[0].memory_stats() or {}).get("bytes_limit", math.inf))


def home_of(tree: Any) -> Any:
    """The device that these concrete arrays are committed to, or None if they are free to move."""
    committed = (leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array) and leaf.committed)
    return next((leaf.device for leaf in committed), None)


def lies_on_cpu(array: jax.Array) -> bool:
    return all(device.platform == "cpu" for device in array.devices())


_late = Primitive("traced_when_lowered")
_late.multiple_results = True
_late.def_impl(lambda *inputs, fn, results: fn(*inputs))
_late.def_abstract_eval(lambda *_, fn, results: results)
mlir.register_lowering(_late, lambda context, *inputs, fn, results: mlir.lower_fun(fn, True)(context, *inputs))


def traced_when_lowered(fn: Callable[..., Result], like: Result) -> Callable[..., Result]:
    """`fn` as a single operation, with results shaped `like` these. It has no derivative, and closes over no array."""
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]

    @custom_vmap
    def call(*arguments: Any) -> Result:
        leaves, structure = jax.tree.flatten(arguments)

        def flat(*leaves: Any) -> list[Any]:
            with jax.enable_x64(x64):  # as it was when the rest was traced
                return jax.tree.leaves(fn(*jax.tree.unflatten(structure, leaves)))

        results = _late.bind(*leaves, fn=flat, results=tuple(map(jax.typeof, jax.tree.leaves(like))))
        return jax.tree.unflatten(jax.tree.structure(like), results)

    @call.def_vmap
    def _(size: int, batched: list[Any], *arguments: Any) -> tuple[Result, Any]:
        axes = jax.tree.map(lambda is_batched: 0 if is_batched else None, tuple(batched))
        wide = jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((size, *leaf.shape), leaf.dtype), like)
        return traced_when_lowered(jax.vmap(fn, axes), wide)(*arguments), jax.tree.map(lambda _: True, like)

    return call
