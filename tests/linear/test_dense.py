"""Our elimination."""

import math
import re

import jax
import numpy as np
import pytest

from jaxhom.linear._dense import eliminate
from tests.checks import assert_close


@pytest.mark.parametrize("n", [5, 6, 64, 65])
def test_right_hand_sides_that_share_a_matrix_are_eliminated_together(n):
    rng = np.random.default_rng(0)
    matrix, rhs = n * np.eye(n) - rng.random((n, n)), rng.normal(size=(3, n))
    solve_each = jax.jit(jax.vmap(eliminate, (None, 0)))
    assert_close(solve_each(matrix, rhs), np.linalg.solve(matrix, rhs.T).T)
    shapes = re.findall(r"tensor<([\dx]+)xf64>", solve_each.lower(matrix, rhs).as_text())
    assert max(math.prod(map(int, shape.split("x"))) for shape in shapes) < 3 * n * n
