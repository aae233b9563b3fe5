"""Keep JAX's checks for NaN out of a call that reports its own failures."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def without_nan_checks(fn: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """`fn`, with `jax_debug_nans` and `jax_debug_infs` off.

    They look at the result of each compiled program. A call that succeeds may run several, and pass a NaN between them.
    """

    @functools.wraps(fn)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not (jax.debug_nans.value or jax.debug_infs.value):
            return fn(*arguments, **options)
        with jax.debug_nans(False), jax.debug_infs(False):
            return fn(*arguments, **options)

    return call
