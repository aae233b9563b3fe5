"""Linearise a large dense tensor in one read, by refreshing one half of its Jacobian at a time.

Either half gives the exact value A x^p, and with it the exact row sums of the Jacobian in relative coordinates. The
stale half only says how each sum is spread over its row, which changes slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from .._arrays import Flag, Matrix, Scalar, Vector, when
from ._base import Linearisation
from ._contract import Unfolded, expand_back, expand_front, matvec, split


class Half(NamedTuple):
    x: Vector  # where it was made; zeros if it has not been
    matrix: Matrix


class Halves(NamedTuple):
    jacobian: Matrix
    back: Half
    front: Half
    back_is_newer: Flag


def both_halves(T: Unfolded, x: Vector, p: int) -> Linearisation:
    """The exact linearisation, in a form that `next_half` can continue from."""
    (value, back), (_, front) = expand_back(T, x, p), expand_front(T, x, p)
    halves = Halves(back + front, Half(x, back), Half(x, front), jnp.bool(False))
    return Linearisation(x, value, halves, jnp.zeros((), x.dtype))


def next_half(T: Unfolded, d: Vector, x: Vector, p: int, previous: Linearisation, exact: Flag | bool) -> Linearisation:
    """Refresh the older half or, if `exact`, whichever halves were not made at x.

    The last step of a solve is often so short that the linear model gives the value to the last bit, without a read.
    """
    jacobian, back, front, back_is_newer = previous.data
    move = p * jnp.abs(x / previous.x - 1).max()
    just_read = (back.x == previous.x).all() | (front.x == previous.x).all()
    read_one = ~(just_read & (move * (previous.drift + move) <= jnp.finfo(x.dtype).eps / 4))
    value = previous.value + matvec(jacobian, x - previous.x)

    def refresh(expand: Callable, due: Flag, value: Vector, half: Half) -> tuple[Vector, Half]:
        def read(_: tuple[Vector, Half]) -> tuple[Vector, Half]:
            value, matrix = expand(T, x, p)
            return value, Half(x, matrix)

        return when((exact | due) & ((half.x != x) | (previous.x != x)).any(), read, (value, half))

    value, back = refresh(expand_back, read_one & ~back_is_newer, value, back)
    value, front = refresh(expand_front, read_one & back_is_newer, value, front)

    L, R = split(p)
    y = x**p
    spread = _row_shares(L * _shares(back, L, d, p) + R * _shares(front, R, d, p))
    estimate = p * (jnp.diag(d * y) + (value - d * y)[:, None] * spread) * (1 / x)[None, :]
    fresh = (back.x == x).all() & (front.x == x).all()
    jacobian = jnp.where(fresh, back.matrix + front.matrix, estimate)
    drift = jnp.where(fresh, 0, jnp.maximum(_drift(back, x, p), _drift(front, x, p)))
    return Linearisation(x, value, Halves(jacobian, back, front, back_is_newer ^ read_one), drift)


def _shares(half: Half, slots: int, d: Vector, p: int) -> Matrix:
    """The share of each unknown in each row of the off-diagonal part."""
    return _row_shares(jnp.abs(half.matrix * half.x[None, :] - jnp.diag(slots * d * half.x**p)))


def _row_shares(matrix: Matrix) -> Matrix:
    sums = matrix.sum(axis=1)
    return matrix * jnp.where(sums > 0, 1 / sums, 0)[:, None]


def _drift(half: Half, x: Vector, p: int) -> Scalar:
    """How much a share can have changed, relatively, since the half was made. Never 0, which would mean exact."""
    ratio = half.x / x
    spread = jnp.where(ratio.min() > 0, ratio.max() / ratio.min(), jnp.inf)
    return spread**p - 1 + jnp.finfo(x.dtype).eps
