"""A concrete batch on one device, in blocks that the host hands out. One XLA program would use a single core."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from .._results import Solution, Status
from ..runtime import CORES, aligned_empty, on_cpu
from ._batch import Batch
from ._chunks import begin_range, resume_range
from ._problem import Options
from ._task import method_of

_CHUNKS_IN_A_BLOCK = 8  # at least, so that dispatching a block costs little beside solving it
_STEPS_OF_A_BAR = 64
_WAITING = int(Status.NEEDS_CONTINUATION)  # NumPy is slow to compare with an enum

_begin_block = jax.jit(begin_range, static_argnums=(2, 3, 4))
_resume_block = jax.jit(resume_range, static_argnums=(3, 4))


def solve_in_blocks(batch: Batch, options: Options, chunk: int, progress: bool) -> Solution:
    """The solutions of a batch that is not empty."""
    size = _block_size(batch.size, chunk, progress)
    starts = [min(start, batch.size - size) for start in range(0, batch.size, size)]  # the last block overlaps
    batch, on_device = jax.device_put((batch, starts))
    arguments = [(batch, start) for start in on_device]
    blocks = _run(_begin_block, arguments, (size, chunk, options), "Solving" if progress else None)

    waiting = [k for k, block in enumerate(blocks) if _WAITING in jax.device_get(block.status)]
    if waiting and method_of(options).resumes:
        begun = [(*arguments[k], blocks[k]) for k in waiting]
        finished = _run(_resume_block, begun, (chunk, options), "Continuing" if progress else None)
        for k, block in zip(waiting, finished, strict=True):
            blocks[k] = block
    return _join(blocks, overlap=len(starts) * size - batch.size)


def with_bar(steps: Iterable[Any], total: int, title: str) -> Iterable[Any]:
    from rich.console import Console
    from rich.progress import track

    return track(steps, title, total, console=Console(stderr=True))


def _workers() -> int:
    return CORES if on_cpu() else 1


def _block_size(systems: int, chunk: int, progress: bool) -> int:
    if progress:
        count = min(max(_workers(), _STEPS_OF_A_BAR), systems // chunk)
    else:
        count = min(_workers(), systems // (chunk * _CHUNKS_IN_A_BLOCK))
    return -(-systems // max(count, 1))


def _run(program: Any, arguments: list[tuple], static: tuple, title: str | None) -> list[Solution]:
    """`program` on each block's arguments, with a progress bar if there is a title."""
    if len(arguments) == 1 and title is None:
        return [jax.block_until_ready(program(*arguments[0], *static))]
    executable = program.lower(*arguments[0], *static).compile()  # in this thread, where JAX's contexts are in force
    with ThreadPoolExecutor(_workers()) as pool:
        blocks = pool.map(lambda own: jax.block_until_ready(executable(*own)), arguments)
        return list(blocks if title is None else with_bar(blocks, len(arguments), title))


def _join(blocks: list[Solution], overlap: int) -> Solution:
    """On the host, where that needs no further program."""
    if len(blocks) == 1:
        return blocks[0]

    def join(*parts: jax.Array) -> np.ndarray:
        *others, last = jax.device_get(parts)
        rows = aligned_empty((len(parts) * len(last) - overlap, *last.shape[1:]), last.dtype)
        return np.concatenate([*others, last[overlap:]], out=rows)

    like = blocks[0].status
    return jax.device_put(jax.tree.map(join, *blocks), like.sharding if like.committed else None)
