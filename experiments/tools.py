"""What the experiments share: their command line, timing, tables and figures."""

import functools
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import jax
import numpy as np
from matplotlib.figure import Figure


def experiment(main: Callable[..., None]) -> click.Command:
    """Make a command that runs in float64, and passes `quick` and the folder `out` to `main`."""

    @click.command(help=main.__globals__["__doc__"])
    @click.option("--quick", is_flag=True, help="Use small sizes.")
    @click.option("--out", type=click.Path(file_okay=False, path_type=Path), default="results", show_default=True)
    @functools.wraps(main)
    def command(**options: Any) -> None:
        # JAX would take three quarters of a GPU, and leave too little to the processes that time first calls.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        jax.config.update("jax_enable_x64", True)
        main(**options)

    return command


def machine() -> str:
    """What the figures were measured on."""
    device, processor = jax.devices()[0], platform.processor() or platform.machine()
    if (description := Path("/proc/cpuinfo")).exists():
        names = (line.split(":")[1].strip() for line in description.read_text().splitlines() if "model name" in line)
        processor = next(names, processor)
    return f"device {device.device_kind}; {os.cpu_count()} cores of {processor}; jax {jax.__version__}"


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """The result, once it is ready, and the seconds that it took."""
    start = time.perf_counter()
    return jax.block_until_ready(call()), time.perf_counter() - start


def warm_times(calls: Mapping[str, Callable[[], Any]], seconds: float = 1.0) -> dict[str, float]:
    """The least time of each call. They take turns, so that a busy spell of the machine slows them alike."""
    best = dict.fromkeys(calls, np.inf)
    for turn in range(3):
        for name, call in calls.items():
            if turn and best[name] > 5 * seconds:
                continue
            time.sleep(seconds / 4)  # the worker threads of BLAS spin for a while after the call before
            deadline = time.perf_counter() + seconds / 3
            best[name] = min(best[name], timed(call)[1])
            while time.perf_counter() < deadline:
                best[name] = min(best[name], timed(call)[1])
    return best


def relative_error(x: Any, exact: Any) -> float:
    return float(np.max(np.abs(np.asarray(x) / np.asarray(exact) - 1)))


def duration(seconds: float) -> str:
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{float(f'{seconds * factor:.3g}'):g} {unit}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table that also lines up as plain text."""
    cells = [list(map(str, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def panels(count: int) -> tuple[Figure, Any]:
    """A figure with `count` axes side by side."""
    figure = Figure(figsize=(4.6 * count, 3.7), layout="constrained")
    return figure, figure.subplots(1, count)


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
    note(f"Wrote {path}")
