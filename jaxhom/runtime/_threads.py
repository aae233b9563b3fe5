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


def in_threads(program: Any, arguments: Iterable[tuple], workers: int, *static: Any) -> Iterator[Any]:
    """The results of a jitted function, in order. Arguments may be copies, so they are taken just before their turn."""
    executable: Callable[..., Any] | None = None
    pending: collections.deque[Future[Any]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for own in arguments:
            # It is compiled in this thread, where JAX's contexts are in force.
            executable = executable or program.lower(*own, *static).compile()
            pending.append(pool.submit(_finish, executable, own))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _finish(executable: Callable[..., Any], arguments: tuple) -> Any:
    return jax.block_until_ready(executable(*arguments))


def interruptibly(program: Any, arrays: Any, options: Any, calls_back: bool) -> Any:
    """`program(arrays, options)`, such that Ctrl-C can end the wait for its result."""
    if not calls_back or is_traced(arrays) or is_tracing():
        return program(arrays, options)
    (result,) = in_threads(program, [(jax.device_put(arrays),)], 1, options)
    return result
