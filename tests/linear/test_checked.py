"""The checked solve goes from corrections to higher rungs, and only then to NaN."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxhom.linear import Krylov, Ladder, LinearSolver, Operator, checked_solve
from tests.checks import relative_error

N = 40
MATRIX = np.eye(N) - 1e-3 * np.eye(N, k=-1) - 0.5 * np.eye(N, k=1)
RHS = np.eye(N)[0]
EXACT = sum(np.linalg.matrix_power(np.eye(N) - MATRIX, k) @ RHS for k in range(200))  # down to 1e-117


class Sloppy(LinearSolver):
    """It claims success, with errors of this share of the largest entry in every row."""

    noise: float = eqx.field(static=True)

    def solve(self, M, rhs, tolerance):
        u = np.linalg.inv(MATRIX) @ rhs
        return u + self.noise * jnp.abs(u).max() * np.cos(np.arange(N)), jnp.bool(True)


class InexactAndSloppy(Sloppy):
    inexact: ClassVar[bool] = True


def solved(*rungs, rhs=RHS):
    M = Operator(lambda v: MATRIX @ v, None, None)
    return jax.jit(lambda rhs: checked_solve(Ladder(*rungs), M, rhs, 1e-15))(rhs)


@pytest.mark.parametrize(
    "rungs",
    [[Sloppy(1e-6)], [Krylov()], [Sloppy(10.0), Sloppy(np.nan), Sloppy(1e-9)], [InexactAndSloppy(10.0)]],
    ids=["corrections", "Krylov steps", "a higher rung", "sweeps"],
)
def test_every_entry_becomes_right(rungs):
    assert relative_error(solved(*rungs), EXACT) < 1e-11


def test_what_cannot_be_mended_is_nan():
    assert np.isnan(solved(Sloppy(10.0), Sloppy(5.0))).all()
    assert np.isnan(solved(Sloppy(0.0), rhs=np.where(RHS > 0, np.inf, 1))).all()
    assert (solved(Sloppy(np.nan), rhs=0 * RHS) == 0).all()
