"""Two devices in one process, and two processes."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error, thorough

rng = np.random.default_rng(0)
A, b, x = families.stack(families.chosen(rng, 3, 4) for _ in range(7))


@pytest.fixture(params=[thorough(AxisType.Auto), AxisType.Explicit], ids=["auto", "explicit"])
def mesh(request):
    return jax.make_mesh((2,), ("devices",), axis_types=(request.param,))


def by_rows(array, mesh):
    return jax.device_put(array, NamedSharding(mesh, PartitionSpec("devices")))


def test_batch_of_seven(mesh):
    assert relative_error(jaxhom.solve_batch(A, b, mesh=mesh).x, x) < 1e-12


@pytest.mark.thorough
def test_gradient_of_a_shared_tensor_inside_a_mesh_context(mesh):
    scales = np.arange(1.0, 7)[:, None]
    with jax.set_mesh(mesh):
        loss = jax.grad(lambda A, b: jaxhom.solve_batch(A, b, in_axes=(None, 0), mesh=mesh).x.sum())
        gradient = jax.jit(loss)(A[0], by_rows(scales**2 * b[0], mesh))
    adjoint = np.linalg.inv(families.jacobian(A[0], x[0])).sum(axis=0)
    assert_close(gradient, -scales.sum() * np.einsum("i,j,k->ijk", adjoint, x[0], x[0]))


@pytest.mark.thorough
def test_vmap_over_a_split_batch(mesh):
    result = jax.jit(jax.vmap(jaxhom.solve))(by_rows(A[:6], mesh), by_rows(b[:6], mesh))
    assert relative_error(result.x, x[:6]) < 1e-12


@pytest.mark.parametrize(("m", "n"), [(3, 12), thorough(3, 104), thorough(4, 20)])
def test_tensor_split_by_rows_is_never_gathered(mesh, m, n):
    A, b, x = families.chosen(rng, m, n)
    compiled = jax.jit(jaxhom.solve).lower(by_rows(A, mesh), b).compile()
    assert relative_error(compiled(by_rows(A, mesh), b).x, x) < 1e-12
    shapes = re.findall(r"f64\[([\d,]+)\]", compiled.as_text())
    largest = max(np.prod([int(size) for size in shape.split(",")]) for shape in shapes)
    assert largest == A.size // 2


def test_perron_pair_of_a_split_tensor(mesh):
    B = rng.random((4, 4))
    assert relative_error(jaxhom.perron(by_rows(B, mesh)).value, np.linalg.eigvals(B).real.max()) < 1e-13


@pytest.mark.thorough
def test_two_processes():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    command = [sys.executable, "-m", "experiments.distributed", "--coordinator", address, "--processes", "2"]
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    root = Path(__file__).parents[2]
    processes = [
        subprocess.Popen([*command, "--id", str(k)], cwd=root, env=environment, stdout=subprocess.PIPE, text=True)
        for k in range(2)
    ]
    try:
        outputs = [process.communicate(timeout=200)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0, 0]
    for output in outputs:
        errors = re.findall(r"on 2 devices: largest relative error (\S+)", output)
        assert len(errors) == 2 and max(map(float, errors)) < 1e-12


def diffusion(split):
    layer = jaxhom.nn.HypergraphDiffusion([[0, 1, 2], [2, 3]], 4, weights=split(b[0, :2]))
    return layer(split(b[0]))


def learned(split):
    layer = jax.tree.map(split, jaxhom.nn.MTensorLayer(4, 3, key=jax.random.key(0)))
    return jax.vmap(layer)(split(b[:6]))


def expected_counts(split):
    return jaxhom.Grammar([("S", ["S", "S"], 1), ("S", ["a"], 1)]).expected_counts(split(np.array([0.25, 0.5])))


CALLS = {
    "dense": lambda split: jaxhom.DenseTensor(split(A[0]))(split(x[0])),
    "sparse": lambda split: jaxhom.SparseTensor([[0, 1, 2], [3, 3, 0]], split(b[0, :2]), 4)(split(x[0])),
    "m_tensor": lambda split: jaxhom.nn.m_tensor(split(A[0] ** 2), split(x[0]), split(b[0])).todense(),
}


@pytest.mark.parametrize(
    "call", [*CALLS.values(), *map(thorough, (diffusion, learned, expected_counts))], ids=[*CALLS, None, None, None]
)
def test_other_calls_take_split_arrays(mesh, call):
    with jax.set_mesh(mesh):
        result = call(lambda array: by_rows(array, mesh))
    assert_close(result, call(np.asarray))
