"""What XLA's GPU compiler makes of a batch for an H100. These are its figures, not timings, and need no GPU."""

from collections.abc import Callable, Iterator
from typing import Any

import jax

import jaxhom

from .. import gpu_compiler, peers
from ..tools import note

TITLE = "The compiler's figures for an H100"
HEADER = ["vmap over", "solver", "temporaries over A", "launches in a step", "reads of A", "waits for the host"]

SOLVERS: dict[str, Callable[..., Any]] = {
    "jaxhom": lambda A, b: jaxhom.solve(A, b).x,
    "jaxhom, EulerNewton": lambda A, b: jaxhom.solve(A, b, method=jaxhom.EulerNewton()).x,
    "Optimistix Newton": peers.optimistix_from_above,
}


def rows(quick: bool) -> Iterator[list[str]]:
    if reason := gpu_compiler.what_is_missing():
        note(f"Leaving out the GPU compiler's figures: {reason}")
        return
    for systems, m, n in [(64, 3, 32)] if quick else [(65_536, 3, 4), (4096, 3, 32), (6000, 3, 100), (512, 4, 40)]:
        A, b = (jax.ShapeDtypeStruct((systems, *[n] * axes), "f8") for axes in (m, 1))
        for k, (name, solve) in enumerate(SOLVERS.items()):
            program = gpu_compiler.compile_for_gpu(jax.vmap(solve), A, b)
            figures = [f"{program.temporaries / (A.size * A.dtype.itemsize):.2f}", *map(str, program.step(A.size))]
            yield ["" if k else f"{systems:,} of m = {m}, n = {n}", name, *figures]
