"""Tensors and vectors of other libraries as arguments."""

import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest
import pyttb
from jax.experimental.sparse import BCOO, BCSR
from scipy import sparse

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error

A, b = families.uniform(np.random.default_rng(0), 3, 4, gap=0.5)
x = families.monotone_iteration(A, b, np.zeros(4))


def padded_bcoo(array):
    indices = np.vstack([np.argwhere(array), [array.shape]])
    return BCOO((np.append(array[array != 0], 7.0), indices), shape=array.shape)


@pytest.mark.parametrize(
    "convert", [sparse.coo_array, pyttb.tensor, lambda A: pyttb.tensor(A).to_sptensor(), BCOO.fromdense, padded_bcoo]
)
def test_tensors(convert):
    assert relative_error(jaxhom.solve(convert(A), b).x, x) < 1e-13


@pytest.mark.parametrize(
    "convert",
    [sparse.csr_matrix, sparse.lil_array, sparse.dia_array, BCSR.fromdense, lambda B: BCOO.fromdense(B, n_dense=1)],
)
def test_matrices(convert):
    B = np.array([[0.0, 1, 0], [0, 0, 2], [3, 4, 0]])
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        tensor = jaxhom.shifted(9.0, convert(B))
    assert_close(tensor(x[:3]), 9 * x[:3] - B @ x[:3])


def test_a_cp_tensor():
    B = pyttb.ktensor([np.abs(A[k, :, :2]) for k in range(3)], np.array([2.0, 3.0]))
    assert_close(jaxhom.shifted(0.0, B)(x), -(B.full().data @ x @ x))


def test_a_traced_bcoo_is_differentiable():
    array = padded_bcoo(A)

    def loss(data, indices):
        return jaxhom.solve(BCOO((data, indices), shape=A.shape), b, method=jaxhom.Descent(), x0=x).x.sum()

    adjoint = np.linalg.inv(families.jacobian(A, x)).sum(axis=0)
    expected = -np.einsum("i,j,k->ijk", adjoint, x, x)[A != 0]
    assert_close(jax.jit(jax.grad(loss))(array.data, array.indices), np.append(expected, 0))


@pytest.mark.parametrize(
    "vector", [pd.Series(b, dtype="Float64"), pd.array(b), pd.Series(b), np.ma.masked_array(b, mask=False)]
)
def test_vectors(vector):
    assert relative_error(jaxhom.solve(A, vector).x, x) < 1e-13


def test_nullable_integers_and_tables():
    ones = jaxhom.solve(A, np.ones(4)).x
    assert relative_error(jaxhom.solve(A, pd.Series([1] * 4, dtype="Int64")).x, ones) < 1e-13
    matrix = pd.DataFrame({"a": pd.array([2, 0]), "b": pd.array([-0.5, 1.0])})
    np.testing.assert_array_equal(jaxhom.DenseTensor(matrix).array, [[2, -0.5], [0, 1]])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((A, np.ma.masked_array(b, mask=[0, 1, 0, 0])), ValueError, "b has masked entries"),
        ((list(np.ma.masked_less(A, 0)), b), ValueError, "A has masked entries"),
        ((A, pd.Series([1, None, 1, 1], dtype="Int64")), ValueError, r"b\[1\] is missing"),
        ((A, sparse.coo_array(b)), TypeError, "b must .* scipy.coo_array"),
        ((A, BCOO.fromdense(b)), TypeError, "b must .* jax.BCOO"),
        ((pyttb.ttensor(pyttb.tensor(A), [np.eye(4)] * 3), b), TypeError, "A must .* pyttb.ttensor"),
        (({(0, 0): 1.0}, b), TypeError, "it is a dict"),
        ((sparse.csr_array((3, 4)), b), ValueError, r"csr_array has \(3, 4\)"),
    ],
)
def test_refusals(arguments, error, words):
    with pytest.raises(error, match=words):
        jaxhom.solve(*arguments)


def test_a_sparse_array_is_no_batch():
    with pytest.raises(TypeError, match=r"in_axes=\(None, 0\)"):
        jaxhom.solve_batch(sparse.coo_array(A), np.ones((4, 4)))


def test_none_of_them_is_imported():
    program = (
        "import sys, jaxhom; jaxhom.shifted(2, [[1]]); "
        "print({'pandas', 'pyttb', 'pyamg', 'scipy.sparse', 'jax.experimental.sparse'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.thorough
def test_verify_takes_them_too():
    box = jaxhom.verify(sparse.coo_array(A), pd.Series(b, dtype="Float64"), x)
    assert box.success and relative_error(box.upper, x) < 1e-11
