"""The unknowns of a linear system that are 0 keep their derivative, whatever the weights elsewhere."""

import functools

import jax
import numpy as np
import pytest

import jaxhom
from tests.checks import assert_close, thorough

N = 8
SOURCE = np.eye(N, dtype="f")[0]


def fixed_point(B, b, solver):
    return jaxhom.solve_fixed_point([B], b, linear_solver=solver).x


def least(B, b, solver):
    return jaxhom.solve(np.eye(N, dtype="f") - B, b, branch="least", linear_solver=solver).x


@pytest.fixture(
    scope="module",
    params=[(fixed_point, None), thorough((least, None)), thorough((least, jaxhom.Krylov()))],
    ids=["fixed point", "least", "Krylov steps"],
)
def both_modes(request):
    """The gradient of x[0] in b, and the change of x with all of b."""
    solve, solver = request.param

    @jax.jit
    def derivatives(B):
        _, linear = jax.linearize(functools.partial(solve, B, solver=solver), SOURCE)
        return jax.linear_transpose(linear, SOURCE)(SOURCE)[0], linear(np.ones(N, "f"))

    return lambda weights: derivatives(matrix(weights))


def matrix(weights):
    """x0 = 1 + x1, x1 = x2 / 2, and these further weights."""
    B = np.zeros((N, N), "f")
    for place, weight in ({(0, 1): 1, (1, 2): 0.5} | weights).items():
        B[place] = weight
    return B


@pytest.mark.parametrize("weight", [1e-30, 3, 1e7, 1e15, 1e30])
@pytest.mark.parametrize("place", [(3, 4), (3, 1), (0, 1), (2, 3)], ids=["apart", "behind", "first", "last"])
def test_one_weight_of_any_size(both_modes, place, weight):
    inverse = sum(np.linalg.matrix_power(matrix({place: weight}).astype(float), k) for k in range(N))
    gradient, change = both_modes({place: weight})
    assert_close(gradient, inverse[0], 1e-5)
    assert_close(change, inverse.sum(axis=1), 1e-5)


@pytest.mark.parametrize(
    "apart",
    [
        {(3, 4): 1e3, (4, 5): 1e3, (5, 6): 1e3, (6, 7): 1e3},
        {(3, 4): 1e20, (4, 5): 1e20, (5, 6): 1e20},
        {(3, 4): 1e20, (4, 3): 1e-21},
        {(3, 4): 1, (4, 3): 1},
        {(3, 4): 2, (4, 3): 3, (5, 3): 0.1},
    ],
    ids=["a chain", "a chain beyond the range", "a cycle", "singular", "divergent"],
)
def test_a_part_apart_makes_no_difference(both_modes, apart):
    assert_close(both_modes(apart)[0], [1, 1, 0.5, 0, 0, 0, 0, 0], 1e-5)


@pytest.mark.parametrize("weight", [1, 2])
def test_only_the_zeros_that_depend_on_a_singular_part_are_held(both_modes, weight):
    gradient, change = both_modes({(0, 3): 1, (3, 4): 0.25, (4, 5): weight, (5, 4): 1})
    assert_close(gradient, [1, 1, 0.5, 0, 0, 0, 0, 0], 1e-5)
    assert_close(change, [2.5, 1.5, 1, 0, 0, 0, 1, 1], 1e-5)
