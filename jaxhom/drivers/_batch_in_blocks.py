"""A concrete batch on one device, in blocks that the host hands out.

One XLA program would use a single core of a CPU, and would be compiled again for each size of batch. Blocks have only
a few sizes.
"""

from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from .._results import Solution
from ..linear import Solver
from ..runtime import CORES, Footprint, Jitted, home_of, in_threads, join_rows, lies_on_cpu, rounded_up, take_rows
from ._batch import Batch
from ._batch_passes import Passes
from ._problem import Options
from ._two_tries import in_two_tries

_CPU_CHEAP, _ACCELERATOR_CHEAP = 2**20, 2**24  # numbers: a smaller block would cost more to hand out than to solve
_LEAST_PADDED = 8  # systems, if they are cheap
_BLOCKS_FOR_A_CORE = 2  # at least, so that none waits long for another
_STEPS_OF_A_BAR = 32  # at least


def solve_in_blocks(batch: Batch, options: Options, chunk: int | None, progress: bool) -> tuple[Solution, Solver]:
    """The solutions of a batch that is not empty, and the linear solvers for their derivatives."""
    device = home_of(batch)
    on_cpu = lies_on_cpu(jax.device_put(0, device))
    footprint, workers = batch.footprint(options, on_cpu), CORES if on_cpu else 1
    wanted = _STEPS_OF_A_BAR if progress else _BLOCKS_FOR_A_CORE * workers if on_cpu else 1
    size = _block_size(batch.size, footprint, chunk or footprint.chunk(on_cpu), wanted, on_cpu)
    passes, starts = Passes(options, chunk, on_cpu), range(0, batch.size, size)
    blocks: dict[int, Solution] = {}

    def run(program: Jitted, solver: Solver, others: dict[int, Any], title: str) -> Solution:
        """`program` on the blocks that start at these rows, each with one other argument."""
        posed, threads = batch.with_solver(solver), min(workers, len(others))
        shared = jax.device_put(posed.shared, device)
        arguments = ((Batch(shared, take_rows(posed.stacked, row, size, device)), own) for row, own in others.items())
        if threads > 1 or posed.shapes_of_one().may_call_back:
            results = in_threads(program, arguments, passes, threads)
        else:
            results = (jax.block_until_ready(program(arrays, passes)) for arrays in arguments)
        blocks.update(zip(others, with_bar(results, len(others), title) if progress else results, strict=True))
        return join_rows(list(blocks.values()), batch.size)

    def first(solver: Solver) -> Solution:
        rows = {start: min(size, batch.size - start) for start in starts}
        return run(_first_pass, solver, jax.device_put(rows, device), "Solving")

    def second(solver: Solver, waiting: np.ndarray) -> Solution:
        by_block = dict(zip(starts, np.pad(waiting, (0, -batch.size % size)).reshape(-1, size), strict=True))
        others = {start: (blocks[start], jax.device_put(own, device)) for start, own in by_block.items() if own.any()}
        return run(_second_pass, solver, others, "Continuing")

    return in_two_tries(first, second, batch, options, value_only=False)


@Jitted
def _first_pass(arrays: tuple[Batch, Any], passes: Passes) -> Solution:
    return passes.first(*arrays)


@Jitted
def _second_pass(arrays: tuple[Batch, tuple[Solution, Any]], passes: Passes) -> Solution:
    batch, (earlier, waiting) = arrays
    return passes.second(batch, earlier, waiting)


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
