"""A concrete batch on one device, in blocks that the host hands out.

One XLA program would use a single core of a CPU, and would be compiled again for each size of batch. Blocks have only
a few sizes.
"""

from collections.abc import Iterable
from typing import Any

import jax

from .._results import Solution, Status
from ..runtime import CORES, Footprint, home_of, in_threads, join_rows, lies_on_cpu, rounded_up, take_rows
from ._batch import Batch
from ._batch_passes import begin_all, resume_all
from ._checked_problem import method_of
from ._problem import Options

_CPU_CHEAP, _ACCELERATOR_CHEAP = 2**20, 2**24  # numbers: a smaller block would cost more to hand out than to solve
_LEAST_PADDED = 8  # systems, if they are cheap
_BLOCKS_FOR_A_CORE = 2  # at least, so that none waits long for another
_STEPS_OF_A_BAR = 32  # at least
_WAITING = int(Status.NEEDS_CONTINUATION)  # NumPy is slow to compare with an enum

_begin_block = jax.jit(begin_all, static_argnames=("options", "chunk", "on_cpu"))
_resume_block = jax.jit(resume_all, static_argnames=("options", "chunk", "on_cpu"))


def solve_in_blocks(batch: Batch, options: Options, chunk: int | None, progress: bool) -> Solution:
    """The solutions of a batch that is not empty."""
    footprint, device = batch.footprint(options), home_of(batch)
    on_cpu = lies_on_cpu(jax.device_put(0, device))
    workers = CORES if on_cpu else 1
    wanted = _STEPS_OF_A_BAR if progress else _BLOCKS_FOR_A_CORE * workers if on_cpu else 1
    size = _block_size(batch.size, footprint, chunk or footprint.chunk(on_cpu), wanted, on_cpu)
    shared, static = jax.device_put(batch.shared, device), (options, chunk, on_cpu)

    def run(program: Any, others: dict[int, Any], title: str) -> dict[int, Solution]:
        """`program` on the blocks that start at these rows, each with one other argument."""
        blocks = (Batch(shared, take_rows(batch.stacked, start, size, device)) for start in others)
        arguments, threads = zip(blocks, others.values(), strict=True), min(workers, len(others))
        if threads > 1 or batch.shapes_of_one().may_call_back:
            results = in_threads(program, arguments, threads, *static)
        else:
            results = (jax.block_until_ready(program(*own, *static)) for own in arguments)
        return dict(zip(others, with_bar(results, len(others), title) if progress else results, strict=True))

    rows = {start: min(size, batch.size - start) for start in range(0, batch.size, size)}
    blocks = run(_begin_block, jax.device_put(rows, device), "Solving")
    waiting = {start: block for start, block in blocks.items() if _WAITING in jax.device_get(block.status)}
    if waiting and method_of(options).resumes:
        blocks |= run(_resume_block, waiting, "Continuing")
    return join_rows(list(blocks.values()), batch.size)


def with_bar(steps: Iterable[Any], total: int, title: str) -> Iterable[Any]:
    from rich.console import Console
    from rich.progress import track

    return track(steps, title, total, console=Console(stderr=True))


def _block_size(systems: int, footprint: Footprint, chunk: int, wanted: int, on_cpu: bool) -> int:
    """A size that gives about the `wanted` number of blocks. Only the last chunk of the last block is padding."""
    cheap = (_CPU_CHEAP if on_cpu else _ACCELERATOR_CHEAP) // (footprint.each + footprint.shared // chunk)
    if systems <= cheap:
        return rounded_up(max(systems, min(_LEAST_PADDED, cheap)), digits=1)
    chunks = -(-systems // chunk)
    width = min(chunk, rounded_up(-(-systems // chunks), digits=3))  # padding wastes at most a quarter
    share = min(max(cheap // 2, systems // wanted), _ACCELERATOR_CHEAP // footprint.each)
    return max(width, rounded_up(share + 1, digits=1) // 2)
