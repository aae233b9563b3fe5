"""The solvers that call back to the host: no hang, no leak, nothing shared, and true reasons."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.sparse import linalg

import jaxhom
from jaxhom import Status
from jaxhom.linear import _hierarchy, _reuse
from tests.checks import assert_close, assert_refused, relative_error, thorough
from tests.linear.meshes import mesh_without_boundary, two_conductances

pytestmark = pytest.mark.timeout(300, method="thread")  # a signal cannot interrupt a hung XLA program

LINE = jaxhom.problems.poisson(np.ones(1003), boundary=1.0)

START = """
import os
if hasattr(os, "sched_setaffinity"):  # XLA has a thread for each core
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:{cores}])
from concurrent.futures import ThreadPoolExecutor
import jax, numpy as np, jaxhom
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", {devices})
A, b = jaxhom.problems.poisson(np.ones((90, 90)), boundary=1.0)
"""
THREADS = "assert all(ThreadPoolExecutor(4).map(lambda k: jaxhom.solve(A, k * b).success, range(1, 25)))"
DEVICES = """
for _ in range(3):
    batch = jaxhom.solve_batch(A, np.outer([1, 2, 3, 4], b), in_axes=(None, 0), mesh=jax.make_mesh((2,), ("d",)))
    assert np.asarray(batch.success).all()
"""
MEMORY = """
import ctypes, gc
def megabytes(solve):
    for _ in range(15):
        jax.block_until_ready(solve(b))
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
total = lambda b: jaxhom.solve(A, b, linear_solver=jaxhom.SparseDirect(), method=jaxhom.Descent()).x.sum()
for solve in (total, jax.grad(total), jax.jit(jax.grad(total))):
    first, second = megabytes(solve), megabytes(solve)
    assert second - first < 20, (first, second)  # the factors take 4 MB
"""
FACTORS_AT_EXIT = """
from scipy import sparse
from jaxhom.linear import _host, _sparse
M = _host.HostMatrix(sparse.eye_array(3, format="csr"), np.ones(3), np.ones(3))
factors = [_sparse.Factors(M) for _ in range(100)]
del factors[50:]  # their threads have been told to drop them, and may not have done so yet
"""


def run(script, cores=2, devices=1):
    program = START.format(cores=cores, devices=devices) + script
    environment = {**os.environ, "JAX_PLATFORMS": "cpu"}
    folder = Path(jaxhom.__file__).parents[1]
    subprocess.run([sys.executable, "-c", program], check=True, timeout=240, env=environment, cwd=folder)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("script", "cores", "devices"),
    [(THREADS, 1, 1), (THREADS, 2, 1), (DEVICES, 2, 2)],
    ids=["one core", "two cores", "two devices"],
)
def test_no_hang_when_every_thread_of_xla_is_in_a_callback(script, cores, devices):
    run(script, cores, devices)


@pytest.mark.thorough
def test_a_program_that_ends_with_factors_alive_exits_with_status_0():
    run(FACTORS_AT_EXIT)


@pytest.mark.thorough
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_memory_stays_flat():
    run(MEMORY)


@pytest.fixture
def lives(monkeypatch):
    """For each factorisation, the thread that made it and, once it is gone, the one that dropped it."""
    seen, factorise = [], linalg.splu

    class Watched:
        def __init__(self, *arguments, **options):
            self.solve, self.life = factorise(*arguments, **options).solve, [threading.current_thread()]
            seen.append(self.life)

        def __del__(self):
            self.life.append(threading.current_thread())

    monkeypatch.setattr(linalg, "splu", Watched)
    return seen


def total(b):
    return jaxhom.solve(LINE[0], b, method=jaxhom.Descent()).x.sum()


@pytest.mark.parametrize(
    ("solve", "set_ups"),
    [
        (lambda b: jaxhom.solve(LINE[0], b), 1),
        thorough(jax.grad(total), 1),
        thorough(jax.jit(jax.grad(total)), 2),
        thorough(jax.jit(lambda b: jaxhom.solve(LINE[0], b, method=jaxhom.Descent()).stats.evaluations), 1),
        thorough(lambda b: jax.lax.map(total, jnp.stack([b, b, b])), 3),
        thorough(lambda b: jax.vmap(total)(jnp.stack([b, b, b])), 3),
    ],
    ids=["eager", "grad", "jit of grad", "x unused", "loop", "vmap"],
)
def test_factors_are_reused_and_then_dropped_by_the_thread_that_made_them(solve, set_ups, lives):
    before = set(_reuse._stores)
    jax.block_until_ready(solve(LINE[1]))
    assert len(lives) == set_ups and set(_reuse._stores) <= before
    for life in lives:
        life[0].join(30)
        assert life == [life[0]] * 2


@pytest.mark.parametrize("wrap", [lambda solve: solve, thorough(jax.jit)], ids=["eager", "jit"])
def test_threads_get_the_bits_that_they_would_get_alone(wrap):
    A, b = LINE
    solve = wrap(lambda b: jaxhom.solve(A, b).x)
    sources = [np.asarray(b) * (1 + 10.0**k * np.linspace(0, 1, A.n)) for k in range(-4, 4)] * 4
    alone = [np.asarray(solve(source)) for source in sources]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(solve, sources)), alone)


@pytest.mark.thorough
def test_the_devices_that_share_a_system_have_one_store(lives):
    A, b = jaxhom.problems.poisson(np.ones(1000), boundary=1.0)
    split = jax.device_put(b, jax.NamedSharding(jax.make_mesh((2,), ("rows",)), jax.P("rows")))
    opened = next(_reuse._numbers)
    x = jaxhom.solve(A, split).x
    assert len(lives) == next(_reuse._numbers) - opened - 1 == 1
    assert_close(x, jaxhom.solve(A, b).x)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf"), SystemError()])
def test_a_factorisation_that_runs_out_of_memory(error, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(linalg, "splu", fail)
    with pytest.raises(jaxhom.SolveError, match="out of memory") as caught:
        jaxhom.solve(*LINE)
    assert_refused(caught.value.solution, Status.OUT_OF_MEMORY)


def test_no_other_failure_is_blamed_on_memory(monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("failed to factorize matrix")

    monkeypatch.setattr(linalg, "splu", fail)
    assert_refused(jaxhom.solve(*LINE, throw=False), Status.LINEAR_SOLVE_FAILED)


@pytest.mark.thorough
@pytest.mark.parametrize(("weak", "wrap"), [(1e-8, lambda solve: solve), (1e-8, jax.jit), (1e-5, lambda solve: solve)])
def test_conductances_far_apart(weak, wrap):
    A, b = two_conductances(160, weak)
    tensor = jaxhom.SparseTensor(np.column_stack(A.tocoo().coords), A.tocoo().data, len(b))
    assert tensor.traits.wide_mesh
    solution = wrap(lambda b: jaxhom.solve(tensor, b))(b)
    exact = linalg.splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(b)
    assert relative_error(solution.x, exact) <= solution.error_bound < 1e-3


@pytest.mark.thorough
def test_a_mesh_without_boundary_rows_needs_one_hierarchy_and_no_continuation(monkeypatch):
    """It is nearly singular, so the residual of its first linear solve rises before it falls."""
    A, b, x = mesh_without_boundary(50_000)
    made, coarsen = [], _hierarchy._coarsen
    monkeypatch.setattr(_hierarchy, "_coarsen", lambda matrix: made.append(1) or coarsen(matrix))
    solution = jaxhom.solve(A, b)
    assert_close(solution.x, x)
    assert len(made) == 1 and solution.stats.rejected_steps == 0
