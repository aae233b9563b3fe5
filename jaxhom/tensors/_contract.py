"""Kernels that contract a dense tensor with x in some of its slots.

A tensor with k free slots beside its row index is held as a matrix of shape (n, n^k). `jax.jacfwd` straight through
a contraction costs 25 to 100 reads of it; freezing half of the slots at a time costs two.
"""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..runtime import Matrix, Vector, by_platform, matmul

Unfolded = Float[Array, "n columns"]

# A batch of tiny matrix products is one library call for each system. As plain products and sums, it is one loop.
_TINY_DIMENSION = 11
_TINY_SIZE = 2**14
_WORTH_A_BRANCH = 2**16  # numbers in a factor. A product for each platform takes longer to trace


def _product(first: Array, second: Array) -> Array:
    """A CPU multiplies in full precision anyway. Asked for the highest, jax 0.12.2 takes three times as long there."""
    if max(first.size, second.size) < _WORTH_A_BRANCH:
        return matmul(first, second)
    on_cpu = functools.partial(jnp.matmul, precision=lax.Precision.DEFAULT)
    return by_platform(first, second, cpu=on_cpu, accelerator=matmul)


def split(slots: int) -> tuple[int, int]:
    """How many slots form the front half, L, and the back half, R."""
    return slots // 2, slots - slots // 2


def _kron(x: Vector, power: int) -> Float[Array, " monomials"]:
    if power == 1:
        return x
    front, back = split(power)
    return jnp.outer(_kron(x, front), _kron(x, back)).ravel()


def is_tiny(n: int, size: int) -> bool:
    return n <= _TINY_DIMENSION and size <= _TINY_SIZE


def freeze_back(T: Unfolded, x: Vector, slots: int) -> Unfolded:
    """Put x into the last `slots` slots."""
    n = len(x)
    if not is_tiny(n, T.size):
        return _product(T.reshape(-1, n**slots), _kron(x, slots)).reshape(n, -1)
    for _ in range(slots):
        T = (T.reshape(n, -1, n) * x[None, None, :]).sum(axis=2)
    return T


def freeze_front(T: Unfolded, x: Vector, slots: int) -> Unfolded:
    """Put x into the first `slots` slots."""
    n = len(x)
    if not is_tiny(n, T.size):  # a product for each row, since one product for all rows would transpose T
        return _product(jnp.broadcast_to(_kron(x, slots), (n, 1, n**slots)), T.reshape(n, n**slots, -1))[:, 0]
    for _ in range(slots):
        T = (T.reshape(n, n, -1) * x[None, :, None]).sum(axis=1)
    return T


def matvec(matrix: Matrix, x: Vector) -> Vector:
    return freeze_back(matrix, x, 1)[:, 0]


def contract(T: Unfolded, x: Vector, slots: int) -> Vector:
    """T x^slots, by matrix products alone, whose derivative with respect to T is a plain outer product."""
    n = len(x)
    for part in filter(None, reversed(split(slots))):
        T = _product(T.reshape(-1, n**part), _kron(x, part))
    return T


def expand(T: Unfolded, x: Vector, slots: int) -> tuple[Vector, Matrix]:
    """T x^slots, and the matrix left by freezing all slots but one, summed over the choice of that one."""
    if slots == 1:
        return matvec(T, x), T
    (value, back), (_, front) = expand_back(T, x, slots), expand_front(T, x, slots)
    return value, back + front


def expand_back(T: Unfolded, x: Vector, slots: int) -> tuple[Vector, Matrix]:
    """The part of `expand` in which the back half stays frozen: one read of T."""
    L, R = split(slots)
    return expand(freeze_back(T, x, R), x, L)


def expand_front(T: Unfolded, x: Vector, slots: int) -> tuple[Vector, Matrix]:
    """The part of `expand` in which the front half stays frozen: one read of T."""
    L, R = split(slots)
    return expand(freeze_front(T, x, L), x, R)
