"""Ctrl-C ends the wait for a compiled program. Each program here runs far longer than the test's time-out, unless the
test ends it, so no time is measured."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

import jaxhom
from tests.checks import thorough

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")

START = """
import os, signal, threading, jax, numpy as np, jaxhom
from scipy.sparse import linalg
signal.signal(signal.SIGINT, signal.default_int_handler)
jax.config.update("jax_enable_x64", True)

def interrupt():
    os.kill(os.getpid(), signal.SIGINT)

def endless(turns):
    '''A tensor whose product takes so many turns of a loop.'''
    def product(x):
        return jax.lax.fori_loop(0, turns, lambda _, y: x * y.sum() / (x + y).sum(), x)
    return jaxhom.shifted(2.0, jaxhom.FunctionTensor(product, 5000, 2))

def on_the_device(solve):
    solve(endless(jax.numpy.array(1)))
    A = endless(jax.numpy.array(2**50))
    threading.Timer(1, interrupt).start()
    solve(A)

def on_the_host(solve):
    linalg.splu = lambda *_, **__: (interrupt(), threading.Event().wait())
    solve(*jaxhom.problems.poisson(np.ones(1000), boundary=1.0))

try:
    {call}
except KeyboardInterrupt:
    os._exit(int(signal.SIGINT))
"""
CALLS = {
    "device": "on_the_device(lambda A: jaxhom.solve(A, np.ones(A.n)))",
    "host": "on_the_host(jaxhom.solve)",
    "batch": "on_the_device(lambda A: jaxhom.solve_batch(A, np.ones((64, A.n)), in_axes=(None, 0), chunk_size=1))",
    "batch on the host": "on_the_host(lambda A, b: jaxhom.solve_batch(A, b[None], in_axes=(None, 0)))",
    "verify": "on_the_host(lambda A, b: jaxhom.verify(A, b, np.ones(A.n)))",
    "perron": "on_the_host(lambda A, b: jaxhom.perron(jaxhom.SparseTensor(A.indices, abs(A.values), A.n)))",
}
COMMAND = """
import os, signal, sys, threading
from scipy.sparse import linalg
from jaxhom.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
linalg.splu = lambda *_, **__: (os.kill(os.getpid(), signal.SIGINT), threading.Event().wait())
main(["centrality", sys.argv[1]])
"""


def run(program, *arguments):
    folder = Path(jaxhom.__file__).parents[1]
    return subprocess.run(
        [sys.executable, "-c", program, *arguments], timeout=120, cwd=folder, capture_output=True, text=True
    )


@pytest.mark.parametrize("name", [name if name == "device" else thorough(name) for name in CALLS])
def test_an_eager_call_raises(name):
    ended = run(START.format(call=CALLS[name]))
    assert ended.returncode == signal.SIGINT, ended.stderr


@pytest.mark.thorough
def test_a_command_ends_without_waiting_for_its_program(tmp_path):
    (edges := tmp_path / "path.txt").write_text("".join(f"n{k} n{k + 1}\n" for k in range(1000)))
    ended = run(COMMAND, str(edges))
    assert ended.returncode == 1 and ended.stderr.endswith("Aborted!\n"), ended.stderr
