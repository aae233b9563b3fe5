"""No fault of the input hides another, and nor do zeros in b: every entry point, with every pair of them."""

import functools
import itertools

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from tests.checks import thorough

N = 4

# Where each goes, the number, and the status that names it. B is what A has off its diagonal d, with the sign reversed.
FAULTS = {
    "NaN in b": ("b", np.nan, Status.NON_FINITE),
    "infinity in b": ("b", np.inf, Status.NON_FINITE),
    "minus infinity in b": ("b", -np.inf, Status.NON_FINITE),
    "negative b": ("b", -5, Status.NEGATIVE_B),
    "subnormal b": ("b", 1e-320, Status.OUT_OF_RANGE),
    "NaN in B": ("B", np.nan, Status.NON_FINITE),
    "infinity in B": ("B", np.inf, Status.NON_FINITE),
    "negative B": ("B", -1, Status.NEGATIVE_ENTRY),
    "NaN in d": ("d", np.nan, Status.NON_FINITE),
    "zero in d": ("d", 0, Status.NONPOSITIVE_DIAGONAL),
    "negative d": ("d", -1, Status.NONPOSITIVE_DIAGONAL),
}


def solve(B, d, b, **options):
    return jaxhom.solve(families.minus(d, B), b, throw=False, **options)


def in_coordinates(B):
    return jaxhom.SparseTensor(np.indices(B.shape).reshape(B.ndim, -1).T, B.ravel(), N)


def in_a_batch(B, d, b):
    batch = jaxhom.solve_batch(families.minus(d, B), np.stack([np.ones(N), b]), in_axes=(None, 0))
    return jax.tree.map(lambda leaf: np.asarray(leaf)[1], batch)


@functools.cache
def diffusion():
    return jaxhom.nn.HypergraphDiffusion([[0, 1]], N, order=2, damping=0.5)


@functools.cache
def learned():
    return jaxhom.nn.MTensorLayer(N, 3, key=jax.random.key(0))


# Each call, and which of the arrays it reads.
CALLS = {
    "solve": (solve, "Bdb"),
    "least": (functools.partial(solve, branch="least"), "Bdb"),
    "Descent": (functools.partial(solve, method=jaxhom.Descent()), "Bdb"),
    "EulerNewton": (functools.partial(solve, method=jaxhom.EulerNewton()), "Bdb"),
    "sparse": (lambda B, d, b: jaxhom.solve(jaxhom.shifted(d, in_coordinates(B)), b, throw=False), "Bdb"),
    "under jit": (jax.jit(lambda B, d, b: jaxhom.solve(jaxhom.shifted(d, B), b)), "Bdb"),
    "lower order": (lambda B, d, b: solve(np.zeros_like(B), d, b, lower_order=[B.sum(axis=2)]), "Bdb"),
    "solve_batch": (in_a_batch, "Bdb"),
    "complementarity": (lambda B, d, b: jaxhom.solve_complementarity(families.minus(d, B), b, throw=False), "Bdb"),
    "verify": (lambda B, d, b: jaxhom.verify(families.minus(d, B), b, 1.0 * (b != 0)), "Bdb"),
    "fixed point": (lambda B, d, b: jaxhom.solve_fixed_point([B], b, throw=False), "Bb"),
    "perron": (lambda B, d, b: jaxhom.perron(B, throw=False), "B"),
    "HypergraphDiffusion": (lambda B, d, b: diffusion().solve(b), "b"),
    "MTensorLayer": (lambda B, d, b: learned().solve(b), "b"),
}
QUICK = ("solve", "fixed point", "HypergraphDiffusion", "MTensorLayer")


def spoilt(rng, faults, zeros):
    """A sparse system, so that a fault may lie where the zeros of b keep the solution 0."""
    B = rng.uniform(0, 0.02, (N, N, N)) * (rng.random((N, N, N)) < 0.1)
    B[np.diag_indices(N, 3)] = 0
    arrays = {"B": B, "d": np.ones(N), "b": np.where(rng.permutation(N) < zeros, 0, rng.uniform(0.5, 1, N))}
    for (name, number, _), row in zip(faults, rng.permutation(N), strict=False):
        arrays[name][(row, (row + 1) % N, rng.integers(N)) if name == "B" else row] = number
    return arrays


@pytest.mark.parametrize("name", [name if name in QUICK else thorough(name) for name in CALLS])
def test_a_refusal_names_one_of_the_faults(name):
    (call, read), rng = CALLS[name], np.random.default_rng(0)
    known = [
        fault for fault in FAULTS if FAULTS[fault][0] in read and (name, fault) != ("complementarity", "negative b")
    ]
    for names in itertools.chain(*(itertools.combinations(known, count) for count in (1, 2))):
        faults = [FAULTS[fault] for fault in names]
        reasons = {status for _, _, status in faults}
        reasons |= {Status.POSITIVE_OFF_DIAGONAL} if Status.NEGATIVE_ENTRY in reasons else set()
        for zeros in (0, 1, N - 1, N):
            result = jax.device_get(call(**spoilt(rng, faults, zeros)))
            cannot_have_zeros = {"Descent": {Status.NEEDS_CONTINUATION}, "EulerNewton": {Status.ZERO_IN_B}}
            allowed = reasons | (cannot_have_zeros.get(name, set()) if zeros else set())
            assert Status(int(result.status)) in allowed, (names, zeros)
            assert np.isnan(getattr(result, {"perron": "vector", "verify": "lower"}.get(name, "x"))).all()
