"""Linearise a large dense tensor in one read, by refreshing one half of its Jacobian at a time.

Write A = diag(d) - B. Either half gives the exact value B x^p, and with it the exact row sums of B's Jacobian in
relative coordinates. A stale half only says how each sum is spread over its row, which changes slowly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from ..runtime import Flag, Matrix, Scalar, Vector, stored, when
from ._base import Linearisation
from ._contract import Unfolded, expand, expand_back, expand_front, freeze_front, matvec, split


class Half(NamedTuple):
    x: Vector  # where it was made; zeros if it has not been
    value: Vector  # A x^p there
    matrix: Matrix


class Halves(NamedTuple):
    jacobian: Matrix
    back: Half
    front: Half
    back_is_newer: Flag


def both_halves(T: Unfolded, x: Vector, p: int) -> Linearisation:
    """The exact linearisation, in a form that `next_half` can continue from."""
    L, R = split(p)
    frozen = stored(freeze_front(T, x, L))  # or a GPU would transpose all of T to suit the products that follow
    back, front = Half(x, *expand_back(T, x, p)), Half(x, *expand(frozen, x, R))
    halves = Halves(back.matrix + front.matrix, back, front, jnp.bool(False))
    return Linearisation(x, back.value, halves, jnp.zeros((), x.dtype))


def next_half(T: Unfolded, d: Vector, x: Vector, p: int, previous: Linearisation, exact: Flag | bool) -> Linearisation:
    """Refresh the older half or, if `exact`, whichever halves were not made at x.

    The last step of a solve is often so short that the linear model gives the value to the last bit, without a read.
    """
    jacobian, back, front, back_is_newer = previous.data
    move = p * jnp.abs(x / previous.x - 1).max()
    just_read = _is_at(back, previous.x) | _is_at(front, previous.x)
    must_read = ~(just_read & (move * (previous.drift + move) <= jnp.finfo(x.dtype).eps / 4))

    def refresh(expand_half: Callable, older: Flag, half: Half) -> Half:
        return when((exact | (must_read & older)) & ~_is_at(half, x), lambda _: Half(x, *expand_half(T, x, p)), half)

    back, front = refresh(expand_back, ~back_is_newer, back), refresh(expand_front, back_is_newer, front)
    modelled = previous.value + matvec(jacobian, x - previous.x)
    value = jnp.where(_is_at(back, x), back.value, jnp.where(_is_at(front, x), front.value, modelled))
    fresh = _is_at(back, x) & _is_at(front, x)
    halves = Halves(_combine(back, front, d, x, value, p, fresh), back, front, back_is_newer ^ must_read)
    return Linearisation(x, value, halves, jnp.where(fresh, 0, jnp.maximum(_drift(back, x, p), _drift(front, x, p))))


def _is_at(half: Half, x: Vector) -> Flag:
    return (half.x == x).all()


def _combine(back: Half, front: Half, d: Vector, x: Vector, value: Vector, p: int, fresh: Flag) -> Matrix:
    """The Jacobian at x: the sum of the halves, with B's part of each rescaled to the row sums at x."""
    halves, slots = (back, front), split(p)
    pulls = [d * half.x**p - half.value for half in halves]  # B x^p, where each half was made
    known_slots = sum(k * (pull > 0).astype(x.dtype) for k, pull in zip(slots, pulls, strict=True))
    jacobian, diagonal = jnp.zeros_like(back.matrix), p * d * x**p
    for half, k, pull in zip(halves, slots, pulls, strict=True):
        rows = jnp.where(pull > 0, (d * x**p - value) / pull * (p / known_slots), 0)
        jacobian += half.matrix * jnp.where(fresh, 1, rows)[:, None] * jnp.where(fresh, 1, half.x / x)[None, :]
        diagonal -= rows * (k * d * half.x**p)
    return jacobian + jnp.diag(jnp.where(fresh, 0, diagonal / x))


def _drift(half: Half, x: Vector, p: int) -> Scalar:
    """How much a share can have changed, relatively, since the half was made. Never 0, which would mean exact."""
    ratio = half.x / x
    spread = jnp.where(ratio.min() > 0, ratio.max() / ratio.min(), jnp.inf)
    return spread**p - 1 + jnp.finfo(x.dtype).eps
