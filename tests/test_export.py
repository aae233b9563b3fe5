"""What can be checked about a GPU without one."""

import re

import jax
import jax.numpy as jnp
import pytest

import jaxhom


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
        (vmapped, (shape(2, 110, 110, 110), shape(2, 110))),
        (lambda A, b: jaxhom.solve_batch(A, b).x, (shape(500, 4, 4, 4), shape(500, 4))),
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
    assert not re.search("custom_call|xf64", program)
    products = re.findall(r"stablehlo\.dot_general.*", program)
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in product for product in products)
