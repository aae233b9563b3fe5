"""`jax.export`, and what it shows of the program for a GPU."""

import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error, thorough


def shape(*sizes):
    return jax.ShapeDtypeStruct(sizes, jnp.float32)


def vmapped(A, b):
    return jax.vmap(jaxhom.solve)(A, b).x


def low_rank(factor, b):
    return jaxhom.solve(jaxhom.shifted(9.0, jaxhom.CPTensor([factor] * 3)), b).x


def function(W, b):
    return jaxhom.solve(jaxhom.shifted(9.0, jaxhom.FunctionTensor(lambda x: (W @ x) ** 2, 8, 3)), b).x


@pytest.mark.parametrize(
    ("fn", "arguments"),
    [
        (vmapped, (shape(5, 8, 8, 8), shape(5, 8))),
        thorough(vmapped, (shape(2, 110, 110, 110), shape(2, 110))),
        thorough(lambda A, b: jaxhom.solve_batch(A, b).x, (shape(500, 4, 4, 4), shape(500, 4))),
        (lambda A, b: jaxhom.solve(A, b, method=jaxhom.EulerNewton()).x, (shape(20, 20, 20), shape(20))),
        (low_rank, (shape(1000, 3), shape(1000))),
        (function, (shape(8, 8), shape(8))),
        (lambda B, c: c * jaxhom.perron(B).vector, (shape(20, 20, 20), shape())),
    ],
    ids=["small", "large", "batch", "euler", "low rank", "function", "perron"],
)
def test_float32_gradient_exports_for_cuda(fn, arguments):
    with jax.enable_x64(False):
        gradient = jax.jit(jax.grad(lambda *arguments: (fn(*arguments) ** 2).sum(), argnums=(0, 1)))
        program = jax.export.export(gradient, platforms=["cuda"])(*arguments).mlir_module()
    assert "xf64" not in program
    assert all(name.startswith("cu") for name in re.findall(r"custom_call @(\w+)", program))  # CUDA's libraries only
    products = re.findall(r"stablehlo\.dot_general.*", program)
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in product for product in products)


@pytest.mark.parametrize("n", [32, 65])
def test_a_batch_by_descent_is_one_loop_for_cuda_and_has_no_lapack_for_the_cpu(n):
    solve_all = jax.jit(jax.vmap(lambda A, b: jaxhom.solve(A, b, method=jaxhom.Descent()).x))
    traced = solve_all.trace(shape(4096, n, n, n), shape(4096, n))
    program = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert program.count("stablehlo.while") == 1 and "cusolver_getrf" in program
    assert "custom_call" not in traced.lower(lowering_platforms=("cpu",)).as_text()


def summed(A, b):
    return jaxhom.solve_batch(A, b, method=jaxhom.Descent()).x.sum()


@pytest.mark.parametrize("solve_all", [jax.vmap(jaxhom.solve), thorough(jaxhom.solve_batch)], ids=["vmap", "batch"])
def test_any_batch_size_and_a_round_trip_through_bytes(solve_all):
    A, b, x = families.stack(families.chosen(np.random.default_rng(k), 3, 2) for k in range(3))
    A[1], x[1] = A[1] * 1e-200, x[1] * 1e200
    b[1] *= 1e200  # for the second pass
    shapes = jax.export.symbolic_args_specs((A, b), "systems, ...")
    exported = jax.export.deserialize(jax.export.export(jax.jit(solve_all))(*shapes).serialize())
    solution = exported.call(A, b)
    assert isinstance(solution, jaxhom.Solution) and solution.success.all()
    assert relative_error(solution.x, x) < 1e-12


def test_a_gradient_for_any_batch_size():
    A, b = families.stack(families.uniform(np.random.default_rng(k), 3, 2) for k in range(3))
    x = [families.monotone_iteration(*system, np.zeros(2)) for system in zip(A, b, strict=True)]
    shapes = jax.export.symbolic_args_specs((A, b), "systems, ...")
    exported = jax.export.export(jax.jit(jax.grad(summed, argnums=1)), platforms=["cpu", "cuda"])(*shapes)
    adjoint = [np.linalg.inv(families.jacobian(*pair)).sum(axis=0) for pair in zip(A, x, strict=True)]
    assert_close(exported.call(A, b), adjoint)


def test_results_of_version_1_are_read():
    """The sample returns a Solution and a PerronPair whose k-th leaf has k entries."""
    exported = jax.export.deserialize(bytearray((Path(__file__).parents[1] / "samples" / "results-1.bin").read_bytes()))
    solution, pair = jax.tree.unflatten(exported.out_tree, [aval.size for aval in exported.out_avals])
    stats, path = solution.stats, solution.path
    assert (solution.status, solution.x, solution.residual, solution.error_bound, solution.t) == (1, 2, 3, 4, 5)
    assert (stats.evaluations, stats.predictor_steps, stats.corrector_steps, stats.rejected_steps) == (6, 7, 8, 9)
    assert (path.t, path.x, path.count) == (10, 11, 12)
    assert (pair.status, pair.value, pair.vector, pair.lower, pair.upper, pair.steps) == (13, 14, 15, 16, 17, 18)
    assert pair.vector_error is None


def test_a_perron_pair_of_version_2_is_read():
    """The sample returns a PerronPair whose k-th leaf has k entries."""
    exported = jax.export.deserialize(bytearray((Path(__file__).parents[1] / "samples" / "perron-2.bin").read_bytes()))
    pair = jax.tree.unflatten(exported.out_tree, [aval.size for aval in exported.out_avals])
    assert (pair.status, pair.value, pair.vector, pair.lower, pair.upper, pair.steps) == (1, 2, 3, 4, 5, 6)
    assert pair.vector_error == 7
