"""The one place that asks on which kind of device the work runs."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax import lax

Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_platform(*arguments: Any, cpu: Callable[..., Result], accelerator: Callable[..., Result]) -> Result:
    """Trace both, and leave the choice until the program is lowered. That is right for export and for any device."""
    return lax.platform_dependent(*arguments, cpu=cpu, default=accelerator)


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"
