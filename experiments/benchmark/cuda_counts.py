"""What a batch's program holds when it is lowered for CUDA. These are counts, not timings, and need no GPU."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.mlir import ir
from jax.interpreters import mlir

import jaxhom

from .. import peers

TITLE = "The program for CUDA"
HEADER = ["counts in the CUDA program", "solver", "loops", "conditionals", "operations"]
_SYSTEMS = 4096
_FREE = re.compile(r"(func|builtin)\..*|stablehlo\.(constant|return)")

SOLVERS: dict[str, Callable[..., Any]] = {
    "jaxhom, Descent()": lambda A, b: jaxhom.solve(A, b, method=jaxhom.Descent()).x,
    "jaxhom, with its rare work": lambda A, b: jaxhom.solve(A, b).x,
    "Optimistix Newton": peers.optimistix_from_above,
}


class Counts(NamedTuple):
    loops: int
    conditionals: int
    operations: int


def count(program: str) -> Counts:
    """For StableHLO, with a function counted wherever it is called. A choice among one branch is no conditional."""
    with mlir.make_ir_context():
        module = ir.Module.parse(program)
        functions = {ir.StringAttr(op.attributes["sym_name"]).value: op for op in module.body if op.regions}

        def walk(outer: Any) -> Iterator[tuple[str, int]]:
            for op in (op for region in outer.regions for block in region for op in block):
                yield op.operation.name, len(op.regions)
                called = op.operation.name == "func.call"
                yield from walk(functions[ir.FlatSymbolRefAttr(op.attributes["callee"]).value] if called else op)

        found = list(walk(functions["main"]))
    return Counts(
        loops=sum(name == "stablehlo.while" for name, _ in found),
        conditionals=sum(name in ("stablehlo.case", "stablehlo.if") and branches > 1 for name, branches in found),
        operations=sum(not _FREE.fullmatch(name) for name, _ in found),
    )


def rows(quick: bool) -> Iterator[list[str]]:
    for n in [16] if quick else [4, 16, 64]:
        shapes = [jax.ShapeDtypeStruct((_SYSTEMS, *[n] * axes), jnp.float32) for axes in (3, 1)]
        for k, (name, solve) in enumerate(SOLVERS.items()):
            program = jax.jit(jax.vmap(solve)).trace(*shapes).lower(lowering_platforms=("cuda",)).as_text()
            yield ["" if k else f"vmap over {_SYSTEMS:,}, m = 3, n = {n}", name, *(f"{k:,}" for k in count(program))]
