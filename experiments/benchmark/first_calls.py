"""First calls, each in a fresh process, so that they include tracing and compiling. Imports and data are left out.

Run as a module, this is one such process: it prints the seconds that the named call takes.
"""

import functools
import itertools
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax

import jaxhom

from .. import peers
from ..grammar import Treebank
from ..tools import duration, note, timed
from .batch import han_batch
from .fixed_points import with_derivative

TITLE = "First calls"
HEADER = ["first call", "jaxhom", "peer", "its time", "jaxhom's time over the peer's", "target"]
_ROOT = Path(__file__).parents[2]


def _call(name: str, *sizes: int) -> Callable[[], Any]:
    """The call, with everything imported and its input made."""
    if name in ("perron", "xgi"):
        return _centrality(name, *sizes)
    import optimistix  # noqa: F401

    A, b = han_batch(*sizes) if len(sizes) == 3 else jaxhom.problems.han(*sizes)
    if "gradient" in name:
        A = A[0]
    calls: dict[str, Callable[..., Any]] = {
        "solve": jaxhom.solve,
        "solve_batch": jaxhom.solve_batch,
        "jit(solve)": jax.jit(jaxhom.solve),
        "jit(vmap(solve))": jax.jit(jax.vmap(jaxhom.solve)),
        "jit(vmap(EulerNewton))": jax.jit(jax.vmap(functools.partial(jaxhom.solve, method=jaxhom.EulerNewton()))),
        "gradient": _gradient_in_shared_tensor(lambda A, b: jaxhom.solve(A, b).x),
        "optimistix gradient": _gradient_in_shared_tensor(peers.optimistix_from_above),
        "optimistix": jax.jit(peers.optimistix_from_above),
        "vmapped optimistix": jax.jit(jax.vmap(peers.optimistix_from_above)),
    }
    return functools.partial(calls[name], *jax.block_until_ready((A, b)))


def _gradient_in_shared_tensor(solve: Callable[..., Any]) -> Callable[..., Any]:
    return jax.jit(jax.grad(lambda A, b: jax.vmap(solve, (None, 0))(A, b).sum()))


def _centrality(name: str, nodes: int, count: int, largest: int, digits: int = 0) -> Callable[[], Any]:
    import xgi

    from .hypergraph import random_edges

    H = xgi.Hypergraph(random_edges(nodes, count, largest))
    if name == "xgi":
        return lambda: xgi.h_eigenvector_centrality(H, max_iter=1000, tol=10.0**-digits)
    perron, from_xgi = jaxhom.perron, jaxhom.HypergraphTensor.from_xgi
    jax.devices()
    return lambda: perron(from_xgi(H))


def _of_grammar(name: str, file: Path) -> Callable[[], Any]:
    import optimistix  # noqa: F401

    jax.devices()
    return functools.partial(with_derivative(Treebank.read(file))[name], 1.0)


def _python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], cwd=_ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def _in_fresh_process(name: str, *sizes: int | Path) -> Callable[[], float]:
    return lambda: float(_python("-m", __name__, name, *map(str, sizes)))


def _whole_process(*arguments: str) -> Callable[[], float]:
    return lambda: timed(lambda: _python(*arguments))[1]


class _Pair(NamedTuple):
    name: str
    ours: Callable[[], float]
    peer_name: str
    peer: Callable[[], float]
    target: float | None  # the most that the ratio should be


def _pairs(folder: Path, file: Path | None) -> Iterator[_Pair]:
    for call, m, n, target in [
        ("solve", 3, 10, 1.5),
        ("solve", 3, 100, None),
        ("solve", 3, 400, 1.5),
        ("solve", 4, 40, 1.5),
        ("solve", 5, 40, 1.5),
        ("jit(solve)", 3, 10, 2),
        ("jit(solve)", 3, 100, 2),
        ("jit(solve)", 3, 400, 2),
        ("jit(solve)", 4, 24, 2),
    ]:
        ours, peer = _in_fresh_process(call, m, n), _in_fresh_process("optimistix", m, n)
        yield _Pair(f"{call}, m = {m}, n = {n}", ours, "Optimistix Newton", peer, target)
    for call, peer_call, sizes, target in [
        ("solve_batch", "vmapped optimistix", (65_536, 3, 4), 1.5),
        ("solve_batch", "vmapped optimistix", (16_384, 3, 10), 1.5),
        ("jit(vmap(solve))", "vmapped optimistix", (16_384, 3, 10), 2),
        ("jit(vmap(solve))", "vmapped optimistix", (1024, 3, 32), 2),
        ("jit(vmap(EulerNewton))", "vmapped optimistix", (65_536, 3, 4), 2.5),
        ("jit(vmap(EulerNewton))", "vmapped optimistix", (16_384, 3, 10), 2.5),
        ("gradient", "optimistix gradient", (1024, 3, 10), 2),
        ("gradient", "optimistix gradient", (1024, 3, 32), 2),
    ]:
        ours, peer = _in_fresh_process(call, *sizes), _in_fresh_process(peer_call, *sizes)
        name = "{} of {:,}, m = {}, n = {}".format(call.replace("gradient", "gradient in a shared A"), *sizes)
        yield _Pair(name, ours, "vmapped Optimistix Newton", peer, target)
    for digits, target in [(12, 0.25), (7, None)]:
        ours, peer = _in_fresh_process("perron", 300, 1800, 7), _in_fresh_process("xgi", 300, 1800, 7, digits)
        yield _Pair("perron, building the tensor included", ours, f"XGI, tol = 1e-{digits}", peer, target)

    (A := folder / "A.tns").write_text("1 1 1 2\n1 2 2 -1\n2 2 2 1\n")
    (b := folder / "b.csv").write_text("1\n1\n")
    ours = _whole_process("-m", "jaxhom", "solve", str(A), str(b))
    peer = _whole_process("-c", "import jax; jax.devices()")
    yield _Pair("jaxhom solve, n = 2, whole process", ours, "starting JAX", peer, 2)
    if file is None:
        treebank = Treebank.generate(quick=False)
        counted = [(*rule[:2], count) for rule, count in zip(treebank.grammar.rules, treebank.counts, strict=True)]
        jaxhom.save(file := folder / "rules.pcfg", jaxhom.Grammar(counted))
    ours = _whole_process("-m", "jaxhom", "grammar", str(file.resolve()), "--counts")
    yield _Pair("jaxhom grammar, whole process", ours, "starting JAX", peer, 4)
    ours, peer = (_in_fresh_process(name, file.resolve()) for name in ("jaxhom", "Optimistix Newton"))
    yield _Pair("Z and dZ/dz of a grammar", ours, "Optimistix Newton", peer, 1.3)


def rows(quick: bool, file: Path | None = None) -> Iterator[list[str]]:
    """Medians over turns. Each ratio is of two times taken back to back."""
    with tempfile.TemporaryDirectory() as folder:
        for pair in itertools.islice(_pairs(Path(folder), file), 1 if quick else None):
            note(f"Timing the first call of {pair.name}")
            turns = [(pair.ours(), pair.peer()) for _ in range(1 if quick else 3)]
            ours, peer = (duration(statistics.median(times)) for times in zip(*turns, strict=True))
            ratio = statistics.median(first / second for first, second in turns)
            target = "" if pair.target is None else f"≤ {pair.target}, {'met' if ratio <= pair.target else 'missed'}"
            yield [pair.name, ours, pair.peer_name, peer, f"{ratio:.2f}", target]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    name, *given = sys.argv[1:]
    result, seconds = timed(_call(name, *map(int, given)) if given[0].isdigit() else _of_grammar(name, Path(given[0])))
    if hasattr(result, "success") and not result.success.all():
        sys.exit(f"{name} failed: {result.message}")
    print(seconds)
