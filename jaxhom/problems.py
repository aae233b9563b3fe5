"""Named test problems. Each function returns (A, b), in JAX's default floating dtype."""

import functools

import numpy as np

from .runtime import Vector, default_float, on_device, unwrapped, whole_number
from .tensors import Dense, SparseTensor

__all__ = ["complementarity", "gravity", "han", "poisson", "random_sparse", "sine", "triangular"]

_EARTH_RADIUS = 6.37e6
_EARTH_GM = 6.67e-11 * 5.98e24


def _dense(s: float | np.ndarray, B: np.ndarray, b: np.ndarray) -> tuple[Dense, Vector]:
    """sI - B and b on the device. B is overwritten, since it may fill much of the memory."""
    np.negative(B, out=B)
    B[np.diag_indices(len(B), B.ndim)] += s
    return on_device(B, default_float()), on_device(b, default_float())


def _sparse(d: np.ndarray, indices: np.ndarray, values: np.ndarray, b: np.ndarray) -> tuple[SparseTensor, Vector]:
    """diag(d) - B and b, where B has `values` at `indices`."""
    diagonal = np.repeat(np.arange(len(d))[:, None], indices.shape[1], axis=1)
    A = SparseTensor(np.vstack([diagonal, indices]), np.append(d, -values).astype(default_float()), len(d))
    return A, on_device(b, default_float())


def han(m: int, n: int, seed: int = 0) -> tuple[Dense, Vector]:
    """Han's generator: A = sI - B, with B and b uniform on (0, 1) and s = 1.01 × the largest row sum of B.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.han(m=3, n=10)
        >>> A.shape, b.shape
        ((10, 10, 10), (10,))
    """
    m, n, rng = whole_number(m, "m", least=2), whole_number(n, "n"), np.random.default_rng(seed)
    B = rng.random((n,) * m)
    return _dense(1.01 * B.reshape(n, -1).sum(axis=1).max(), B, 1 - rng.random(n))


def sine(n: int, m: int = 3) -> tuple[Dense, Vector]:
    """A = n^(m-1) I - |sin(i + j + k + ...)|, of order m and with indices from 1, and b = 1.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.sine(4)
        >>> A.shape, b.tolist()
        ((4, 4, 4), [1.0, 1.0, 1.0, 1.0])
    """
    n, m = whole_number(n, "n"), whole_number(m, "m", least=2)
    B = functools.reduce(np.add.outer, [np.arange(1.0, n + 1)] * m)
    return _dense(n ** (m - 1), np.abs(np.sin(B, out=B), out=B), np.ones(n))


def triangular(n: int, seed: int = 0) -> tuple[Dense, Vector]:
    """Order 3, with row i in the unknowns up to i only: reducible, and from n = 4 on not diagonally dominant.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.triangular(4)
        >>> bool(A[0, 1:].any())  # the first row holds only the first unknown
        False
    """
    n, rng = whole_number(n, "n"), np.random.default_rng(seed)
    i, j, k = np.ogrid[:n, :n, :n]
    B = rng.random((n, n, n)) * ((j <= i) & (k <= i) & (j + k < 2 * i))
    return _dense(max(B.sum(axis=(1, 2)).max() / 2, 1), B, 1 - rng.random(n))


def gravity(n: int) -> tuple[Dense, Vector]:
    """x″ = -GM / x² on n points of [0, 1], for a body that leaves the Earth's surface and returns: order 4.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.gravity(5)
        >>> A.shape
        (5, 5, 5, 5)
    """
    n = whole_number(n, "n", least=3)
    B, i = np.zeros((n,) * 4), np.arange(1, n - 1)
    for j in (i - 1, i + 1):
        B[i, j, i, i] = B[i, i, j, i] = B[i, i, i, j] = 1 / 3
    d, b = np.full(n, 2.0), np.full(n, _EARTH_GM / (n - 1) ** 2)
    d[[0, -1]], b[[0, -1]] = 1, _EARTH_RADIUS**3
    return _dense(d, B, b)


def poisson(f: np.ndarray, m: int = 3, boundary: float | np.ndarray = 0.0) -> tuple[SparseTensor, Vector]:
    """u^(m-2)·Δu = -f on the unit interval, square or cube, by central differences.

    Args:
        f: the source, ≥ 0, on a regular grid that includes the boundary. The solution is u on that grid, flattened.
        m: the order.
        boundary: u on the boundary, ≥ 0: a number, or an array shaped like f whose interior is ignored.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.poisson([[1.0] * 5] * 5, boundary=1.0)
        >>> A.n, A.order
        (25, 3)
    """
    f, m = np.asarray(unwrapped(f), float), whole_number(m, "m", least=2)
    if f.ndim == 0 or min(f.shape) < 3:
        raise ValueError(f"f needs at least 3 points along each axis, but has shape {f.shape}")
    numbers = np.arange(f.size).reshape(f.shape)
    interior = numbers[(slice(1, -1),) * f.ndim].ravel()
    d, b = np.ones(f.size), np.broadcast_to(unwrapped(boundary), f.shape).ravel().astype(float) ** (m - 1)
    d[interior], b[interior] = 0, f.ravel()[interior]
    indices, values = [], []
    for points, stride in zip(f.shape, np.array(numbers.strides) // numbers.itemsize, strict=True):
        for neighbour in (interior - stride, interior + stride):
            indices.append(np.column_stack([*[interior] * (m - 1), neighbour]))
            values.append(np.full(len(interior), (points - 1.0) ** 2))
            d[interior] += values[-1]
    return _sparse(d, np.vstack(indices), np.concatenate(values), b)


def random_sparse(m: int, n: int, per_row: int = 5, seed: int = 0) -> tuple[SparseTensor, Vector]:
    """`per_row` random entries off the diagonal of each row, and not diagonally dominant.

    A random x in (0.5, 1.5) is the solution, and b is a tenth of B x^(m-1).

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.random_sparse(m=3, n=1000)
        >>> A.n, A.order
        (1000, 3)
    """
    m, n, rng = whole_number(m, "m", least=2), whole_number(n, "n"), np.random.default_rng(seed)
    rows = np.repeat(np.arange(n), whole_number(per_row, "per_row"))
    indices, values = np.column_stack([rows, rng.integers(n, size=(len(rows), m - 1))]), rng.random(len(rows))
    x = rng.uniform(0.5, 1.5, n)
    pull = np.bincount(rows, values * x[indices[:, 1:]].prod(axis=1), n)
    return _sparse(1.1 * pull / x ** (m - 1), indices, values, 0.1 * pull)


def complementarity(m: int, n: int, sources: int = 3, seed: int = 0) -> tuple[SparseTensor, Vector]:
    """A sparse M-tensor, and a b with only `sources` positive entries.

    The sparsest x ≥ 0 with A x^(m-1) - b ≥ 0 and xᵀ(A x^(m-1) - b) = 0 is the solution with `branch="least"`.

    Example:
        >>> import jaxhom
        >>> A, b = jaxhom.problems.complementarity(m=3, n=40, sources=2)
        >>> int((b > 0).sum())
        2
    """
    m, n, rng = whole_number(m, "m", least=2), whole_number(n, "n"), np.random.default_rng(seed)
    rows = np.repeat(np.arange(n), 3)
    nearby = (rows[:, None] + rng.integers(-3, 4, size=(len(rows), m - 1))) % n
    values, b = rng.random(len(rows)), np.zeros(n)
    b[rng.choice(n, whole_number(sources, "sources"), replace=False)] = 1
    return _sparse(1.2 * np.bincount(rows, values, n), np.column_stack([rows, nearby]), values, b)
