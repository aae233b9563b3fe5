"""Families of hard systems, and their answers to 40 digits. Nothing here uses jaxhom."""

import collections
import functools
import itertools
from collections.abc import Iterable, Iterator

import mpmath
import numpy as np
from numpy.random import Generator

Array = np.ndarray
System = tuple[Array, Array]


def contract(A: Array, x: Array) -> Array:
    for _ in range(A.ndim - 1):
        A = A @ x
    return A


def minus(s: float | Array, B: Array) -> Array:
    """sI - B."""
    A = -np.array(B, float)
    A[np.diag_indices(len(A), A.ndim)] += s
    return A


def diagonal(A: Array) -> Array:
    return A[np.diag_indices(len(A), A.ndim)]


def jacobian(A: Array, x: Array) -> Array:
    return np.sum([functools.reduce(np.matmul, [x] * (A.ndim - 2), np.moveaxis(A, k, 1)) for k in range(1, A.ndim)], 0)


def spectral_radius(B: Array) -> float:
    """By shifted power steps, for irreducible B."""
    x, p = np.ones(len(B)), B.ndim - 1
    for _ in range(20_000):
        ratios = contract(B, x) / x**p
        if np.ptp(ratios) < 2e-15 * ratios.max():
            break
        x = x * (ratios / ratios.max() + 0.5) ** (1 / p)
        x /= x.max()
    return ratios.mean()


def exact_answer(A: Array, b: Array, guess: Array) -> tuple[Array, float]:
    """The positive solution of the stored numbers and its condition number, by Newton's method in log x.

    The solution is unique, so a guess can only speed this up. It fails unless the residual vanishes.
    """
    n, p = len(b), A.ndim - 1
    with mpmath.workdps(80):
        monomials: dict[tuple, mpmath.mpf] = collections.defaultdict(mpmath.mpf)
        for i, *slots in np.argwhere(A).tolist():
            monomials[(i, *sorted(slots))] += float(A[(i, *slots)])
        x = [mpmath.mpf(float(value)) for value in guess]
        for _ in range(30):
            scale = [mpmath.mpf(float(d)) * value**p for d, value in zip(diagonal(A), x, strict=True)]
            r = mpmath.matrix([-mpmath.mpf(float(b[i])) / scale[i] for i in range(n)])
            size, J = -r, mpmath.zeros(n)
            for (i, *slots), value in monomials.items():
                term = value * mpmath.fprod(x[j] for j in slots) / scale[i]
                r[i], size[i] = r[i] + term, size[i] + abs(term)
                for j in slots:
                    J[i, j] += term
            if mpmath.norm(r, mpmath.inf) < 1e-45:
                return np.array(x, float), float(max(mpmath.lu_solve(J, size)))
            x = [value * mpmath.exp(-change) for value, change in zip(x, mpmath.lu_solve(J, r), strict=True)]
    raise AssertionError("the guess is not near the positive solution")


def monotone_iteration(A: Array, b: Array, start: Array, sweeps: int = 3000) -> Array:
    """Jacobi's iteration. It rises from 0 to the least solution, and falls from above to the greatest."""
    d, x = diagonal(A), start
    B = minus(d, A)
    for _ in range(sweeps):
        x, before = ((contract(B, x) + b) / d) ** (1 / (A.ndim - 1)), x
        if np.array_equal(x, before):
            break
    return x


def rescale(A: Array, b: Array, equations: Array, unknowns: Array) -> System:
    """The system whose solution is x / unknowns."""
    for _ in range(A.ndim - 1):
        A = np.moveaxis(A * unknowns, -1, 1)
    return (A.T * equations).T, b * equations


def uniform(rng: Generator, m: int, n: int, gap: float = 0.01) -> System:
    B = rng.random((n,) * m)
    return minus((1 + gap) * B.reshape(n, -1).sum(axis=1).max(), B), rng.uniform(0.01, 1, n)


def near_singular(rng: Generator, m: int, n: int, gap: float = 1e-7) -> System:
    B = rng.random((n,) * m)
    return minus((1 + gap) * spectral_radius(B), B), rng.uniform(0.01, 1, n)


def skewed(rng: Generator, m: int, n: int, gap: float = 1e-4) -> System:
    B = rng.lognormal(0, 3, (n,) * m) * (rng.random((n,) * m) < 3 / n ** (m - 1))
    B[(np.arange(n), *[np.roll(np.arange(n), 1)] * (m - 1))] += rng.lognormal(0, 1, n)
    return minus((1 + gap) * spectral_radius(B), B), rng.uniform(0.01, 1, n)


def cycle(rng: Generator, m: int, n: int, gap: float = 1e-3) -> System:
    B, weights = np.zeros((n,) * m), rng.lognormal(0, 2, n)
    B[(np.arange(n), *[np.roll(np.arange(n), -1)] * (m - 1))] = weights
    return minus((1 + gap) * np.exp(np.log(weights).mean()), B), rng.uniform(0.01, 1, n)


def chain(rng: Generator, m: int, n: int, gain: float = 100.0) -> System:
    """Nilpotent: each unknown is driven by later ones only."""
    B = np.zeros((n,) * m)
    for i in range(n - 1):
        B[(i, i + 1, *rng.integers(i + 1, min(i + 3, n), m - 2))] = gain * rng.uniform(0.5, 1)
    return minus(1, B), rng.uniform(0.01, 1, n)


def blocks(rng: Generator, m: int, n: int) -> System:
    """Two nearly singular blocks, the first driven by the second."""
    half, A = n // 2, np.zeros((n,) * m)
    A[(slice(half),) * m] = near_singular(rng, m, half, 1e-3)[0]
    A[(slice(half, n),) * m] = near_singular(rng, m, n - half, 1e-2)[0]
    A[(0, *[n - 1] * (m - 1))] = -5
    A[(half - 1, half, *[0] * (m - 2))] = -1
    return A, rng.uniform(0.01, 1, n)


def plain(rng: Generator, A: Array, b: Array) -> System:
    return A, b


def huge(rng: Generator, A: Array, b: Array) -> System:
    return A * 1e-80, b * 1e80


def tiny(rng: Generator, A: Array, b: Array) -> System:
    return A * 1e80, b * 1e-80


def faint_b(rng: Generator, A: Array, b: Array) -> System:
    return A, np.where(rng.permutation(len(b)) < len(b) // 2, 1e-30, b)


def mixed_units(rng: Generator, A: Array, b: Array) -> System:
    return rescale(A, b, 10 ** rng.uniform(-8, 8, len(b)), 10 ** rng.uniform(-6, 6, len(b)))


def faint_b_in_mixed_units(rng: Generator, A: Array, b: Array) -> System:
    return mixed_units(rng, *faint_b(rng, A, b))


STRUCTURES = (uniform, near_singular, skewed, cycle, chain, blocks)
SCALINGS = (plain, huge, tiny, faint_b, mixed_units, faint_b_in_mixed_units)


def hard_systems(m: int, n: int, seed: int = 0) -> Iterator[tuple[str, Array, Array]]:
    """Every structure at every scaling, as (name, A, b)."""
    rng = np.random.default_rng(seed)
    for structure, scaling in itertools.product(STRUCTURES, SCALINGS):
        A, b = scaling(rng, *structure(rng, m, n))
        yield f"{structure.__name__}, {scaling.__name__}", A, b


def chosen(rng: Generator, m: int, n: int, gap: float = 0.05) -> tuple[Array, Array, Array]:
    """(A, b, x) for an unsymmetric A that is not diagonally dominant, made from its solution."""
    B, x = rng.random((n,) * m), rng.uniform(0.5, 2, n)
    B[np.diag_indices(n, m)] = 0
    pull = contract(B, x)
    b = gap * (pull + 1)
    return minus((pull + b) / x ** (m - 1), B), b, x


def stack(systems: Iterable[tuple]) -> list[Array]:
    return [np.stack(parts) for parts in zip(*systems, strict=True)]


def delaunay_mesh(rng: np.random.Generator, n: int, dimensions: int, contrast: float = 1.0) -> tuple[Array, ...]:
    """u·div(k grad u) = -f on n random points in no order, as (indices, values, b). k varies by `contrast`."""
    from scipy import spatial

    points = rng.random((n, dimensions))
    starts, j = spatial.Delaunay(points).vertex_neighbor_vertices
    i = np.repeat(np.arange(n), np.diff(starts))
    inside = (np.abs(points - 0.5).max(axis=1) < 0.5 - n ** (-1 / dimensions) / 2)[i]
    k = contrast ** (np.floor(4 * points).sum(axis=1) % 2)
    i, j = i[inside], j[inside]
    weights = np.minimum(k[i], k[j]) / np.linalg.norm(points[i] - points[j], axis=1)
    d = np.bincount(i, weights, n)
    b = np.where(d > 0, np.bincount(i, weights / k[i] * ((points[i] - points[j]) ** 2).sum(axis=1), n), 1)
    d[d == 0] = 1
    indices = np.vstack([np.column_stack([np.arange(n)] * 3), np.column_stack([i, i, j])])
    return indices, np.append(d, -weights), b
