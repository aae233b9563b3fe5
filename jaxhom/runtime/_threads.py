"""Run compiled programs in other threads, to use several cores or to leave this one free for Ctrl-C.

Python notices a signal only in its main thread, and not while that runs a program. As a rule XLA has threads of its own
for that, but it runs a program that calls back to the host in the thread that started it.
"""

import collections
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax

from ._control import is_traced, is_tracing
from ._debugging import without_nan_checks
from ._programs import Jitted


def in_threads(program: Jitted, arguments: Iterable[Any], options: Any, workers: int) -> Iterator[Any]:
    """`program(arrays, options)` for each of the `arguments`. These may be copies, so each is taken just in time."""
    executable: Callable[..., Any] | None = None
    pending: collections.deque[Future[Any]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for arrays in arguments:
            # It is compiled in this thread, where JAX's contexts are in force.
            executable = executable or program.for_arrays(arrays).lower(arrays, options).compile()
            pending.append(pool.submit(_finish, executable, arrays))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@without_nan_checks  # the caller's contexts do not reach this thread
def _finish(executable: Callable[..., Any], arrays: Any) -> Any:
    return jax.block_until_ready(executable(arrays))


def interruptibly(program: Jitted, arrays: Any, options: Any, calls_back: bool) -> Any:
    """`program(arrays, options)`, such that Ctrl-C can end the wait for its result."""
    if not calls_back or is_traced(arrays) or is_tracing():
        return program(arrays, options)
    (result,) = in_threads(program, [jax.device_put(arrays)], options, 1)
    return result
