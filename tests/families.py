"""Families of hard systems, and their answers to 60 digits. Nothing here uses jaxhom."""

import collections
import functools
import itertools

import mpmath
import numpy as np


def contract(A, x):
    for _ in range(A.ndim - 1):
        A = A @ x
    return A


def minus(s, B):
    """sI - B."""
    A = -np.array(B, float)
    A[np.diag_indices(len(A), A.ndim)] += s
    return A


def diagonal(A):
    return A[np.diag_indices(len(A), A.ndim)]


def jacobian(A, x):
    return sum(functools.reduce(np.matmul, [x] * (A.ndim - 2), np.moveaxis(A, k, 1)) for k in range(1, A.ndim))


def spectral_radius(B):
    """By shifted power steps, for irreducible B."""
    x, p = np.ones(len(B)), B.ndim - 1
    for _ in range(20_000):
        ratios = contract(B, x) / x**p
        if np.ptp(ratios) < 2e-15 * ratios.max():
            break
        x = x * (ratios / ratios.max() + 0.5) ** (1 / p)
        x /= x.max()
    return ratios.mean()


def exact_answer(A, b, guess):
    """The positive solution of the stored numbers and its condition number, by Newton's method in log x.

    The solution is unique, so a guess can only speed this up. It fails unless the residual vanishes.
    """
    n, p = len(b), A.ndim - 1
    with mpmath.workdps(80):
        monomials = collections.defaultdict(mpmath.mpf)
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


def monotone_iteration(A, b, start, sweeps=3000):
    """Jacobi's iteration. It rises from 0 to the least solution, and falls from above to the greatest."""
    d, x = diagonal(A), start
    B = minus(d, A)
    for _ in range(sweeps):
        x, before = ((contract(B, x) + b) / d) ** (1 / (A.ndim - 1)), x
        if np.array_equal(x, before):
            break
    return x


def rescale(A, b, equations, unknowns):
    """The system whose solution is x / unknowns."""
    for _ in range(A.ndim - 1):
        A = np.moveaxis(A * unknowns, -1, 1)
    return (A.T * equations).T, b * equations


def uniform(rng, m, n, gap=0.01):
    B = rng.random((n,) * m)
    return minus((1 + gap) * B.reshape(n, -1).sum(axis=1).max(), B), rng.uniform(0.01, 1, n)


def near_singular(rng, m, n, gap=1e-7):
    B = rng.random((n,) * m)
    return minus((1 + gap) * spectral_radius(B), B), rng.uniform(0.01, 1, n)


def skewed(rng, m, n, gap=1e-4):
    B = rng.lognormal(0, 3, (n,) * m) * (rng.random((n,) * m) < 3 / n ** (m - 1))
    B[(np.arange(n), *[np.roll(np.arange(n), 1)] * (m - 1))] += rng.lognormal(0, 1, n)
    return minus((1 + gap) * spectral_radius(B), B), rng.uniform(0.01, 1, n)


def cycle(rng, m, n, gap=1e-3):
    B, weights = np.zeros((n,) * m), rng.lognormal(0, 2, n)
    B[(np.arange(n), *[np.roll(np.arange(n), -1)] * (m - 1))] = weights
    return minus((1 + gap) * np.exp(np.log(weights).mean()), B), rng.uniform(0.01, 1, n)


def chain(rng, m, n, gain=100.0):
    """Nilpotent: each unknown is driven by later ones only."""
    B = np.zeros((n,) * m)
    for i in range(n - 1):
        B[(i, i + 1, *rng.integers(i + 1, min(i + 3, n), m - 2))] = gain * rng.uniform(0.5, 1)
    return minus(1, B), rng.uniform(0.01, 1, n)


def blocks(rng, m, n):
    """Two nearly singular blocks, the first driven by the second."""
    half, A = n // 2, np.zeros((n,) * m)
    A[(slice(half),) * m] = near_singular(rng, m, half, 1e-3)[0]
    A[(slice(half, n),) * m] = near_singular(rng, m, n - half, 1e-2)[0]
    A[(0, *[n - 1] * (m - 1))] = -5
    A[(half - 1, half, *[0] * (m - 2))] = -1
    return A, rng.uniform(0.01, 1, n)


def plain(rng, A, b):
    return A, b


def huge(rng, A, b):
    return A * 1e-80, b * 1e80


def tiny(rng, A, b):
    return A * 1e80, b * 1e-80


def faint_b(rng, A, b):
    return A, np.where(rng.permutation(len(b)) < len(b) // 2, 1e-30, b)


def mixed_units(rng, A, b):
    return rescale(A, b, 10 ** rng.uniform(-8, 8, len(b)), 10 ** rng.uniform(-6, 6, len(b)))


def faint_b_in_mixed_units(rng, A, b):
    return mixed_units(rng, *faint_b(rng, A, b))


STRUCTURES = (uniform, near_singular, skewed, cycle, chain, blocks)
SCALINGS = (plain, huge, tiny, faint_b, mixed_units, faint_b_in_mixed_units)


def hard_systems(m, n, seed=0):
    """Every structure at every scaling, as (name, A, b)."""
    rng = np.random.default_rng(seed)
    for structure, scaling in itertools.product(STRUCTURES, SCALINGS):
        yield f"{structure.__name__}, {scaling.__name__}", *scaling(rng, *structure(rng, m, n))


def chosen(rng, m, n, gap=0.05):
    """(A, b, x) for an unsymmetric A that is not diagonally dominant, made from its solution."""
    B, x = rng.random((n,) * m), rng.uniform(0.5, 2, n)
    B[np.diag_indices(n, m)] = 0
    pull = contract(B, x)
    b = gap * (pull + 1)
    return minus((pull + b) / x ** (m - 1), B), b, x


def stack(systems):
    return [np.stack(parts) for parts in zip(*systems, strict=True)]
