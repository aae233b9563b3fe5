"""Answers and derivatives follow any change of units, over the whole range of each dtype.

Units are powers of two, so a problem in other units is exactly the same problem. Each is compared with itself in units
of 1, wherever its data and the true result fit the dtype with a margin.
"""

import collections
import functools
import itertools
import os

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, relative_error, thorough

SEED = int(os.environ.get("SEED", "0"))
N, TRIALS = 4, 150
ALLOWED = {"f": 2e-4, "d": 1e-11}

# `solve(*arrays)` gives the answer. `exponents(equations, unknowns)` gives the units of the arrays, and of the answer.
# `spread(those of the answer)` is that of x^p, which must fit too.
Problem = collections.namedtuple("Problem", "solve arrays exponents spread", defaults=[lambda _: 0])


def of_tensor(equations, unknowns, m):
    return functools.reduce(np.add.outer, [equations, *[-unknowns] * (m - 1)])


def couplings(m, total):
    B = np.random.default_rng(m).uniform(0.5, 1, (N,) * m)
    return B * total / B.reshape(N, -1).sum(axis=1).max()


def system(solve, m, b=(1, 0.5, 2, 1.5)):
    def exponents(equations, unknowns):
        return of_tensor(equations, unknowns, m), equations, unknowns

    return Problem(
        solve,
        (families.minus(1, couplings(m, 0.5)), np.array(b, float)),
        exponents,
        lambda of_x: (m - 1) * np.ptp(of_x),
    )


def solved(**options):
    return lambda A, b: jaxhom.solve(A, b, **options).x


def in_a_batch(A, b):
    return jaxhom.solve_batch(A, jnp.stack([b] * 9), in_axes=(None, 0)).x[4]


def complementary(A, b):
    return jaxhom.solve_complementarity(A, b).x


def in_coordinates(A, b):
    indices = np.indices(A.shape).reshape(A.ndim, -1).T
    return jaxhom.solve(jaxhom.SparseTensor(indices, A.ravel(), N), b, linear_solver=jaxhom.SparseDirect()).x


def along_a_curve(method):
    """From x = 0, on a curve that bends although its end solves A x = b."""

    def solve(A, b):
        return jaxhom.track(lambda x, t: A @ x - b * t**2, jnp.zeros_like(b), method=method).x

    return system(solve, 2)._replace(spread=lambda _: 0)


def with_lower_order():
    def exponents(equations, unknowns):
        return of_tensor(equations, unknowns, 3), of_tensor(equations, unknowns, 2), equations, unknowns

    A, b = system(None, 3).arrays
    arrays = A, couplings(2, 1), b
    return Problem(lambda A, B, b: jaxhom.solve(A, b, lower_order=[B]).x, arrays, exponents, lambda of_x: 2 * of_x)


def fixed_point():
    def exponents(_, unknowns):
        return of_tensor(unknowns, unknowns, 2), of_tensor(unknowns, unknowns, 3), unknowns, unknowns

    arrays = couplings(2, 0.2), couplings(3, 0.1), np.array([1, 0.5, 0, 0.75])
    return Problem(lambda B, C, b: jaxhom.solve_fixed_point([B, C], b).x, arrays, exponents)


def perron_pair(m):
    """The vector is divided by its first entry, since its sum does not follow the units of each unknown."""

    def solve(B):
        pair = jaxhom.perron(B)
        return jnp.append(pair.vector[1:] / pair.vector[0], pair.value)

    def exponents(equations, unknowns):
        unknowns = (unknowns - unknowns.max()) // 4  # x^p must fit below 1, in half of the range
        unknowns[0] = 0
        return of_tensor(equations[0] + (m - 1) * unknowns, unknowns, m), np.append(unknowns[1:], equations[0])

    return Problem(solve, (couplings(m, 1),), exponents)


def layer(make):
    def exponents(_, unknowns):
        return np.full(N, 2 * unknowns[0]), np.full(N, unknowns[0])

    def solve(b):
        return jax.tree.map(lambda leaf: leaf.astype(b.dtype) if leaf.dtype.kind == "f" else leaf, make())(b)

    return Problem(solve, (np.array([1, 0.5, 0, 2]),), exponents)


PROBLEMS = {
    "solve": system(solved(), 3),
    "a matrix": system(solved(), 2),
    "order 4, with zeros in b": system(solved(), 4, b=(1, 0, 0, 2)),
    "Krylov steps": system(solved(linear_solver=jaxhom.Krylov()), 3),
    "on the host": system(in_coordinates, 3),
    "Han's method": system(solved(method=jaxhom.EulerNewton()), 3),
    "lower order": with_lower_order(),
    "solve_batch": system(in_a_batch, 3),
    "complementarity": system(complementary, 3, b=(1, -0.05, 2, -3)),
    "linear complementarity": system(complementary, 2, b=(1, -0.05, 2, -3)),
    "fixed point": fixed_point(),
    "perron": perron_pair(3),
    "perron of a matrix": perron_pair(2),
    "track": along_a_curve(None),
    "arclength": along_a_curve(jaxhom.Arclength()),
    "MTensorLayer": layer(lambda: jaxhom.nn.MTensorLayer(N, 3, key=jax.random.key(0))),
    "HypergraphDiffusion": layer(lambda: jaxhom.nn.HypergraphDiffusion([[0, 1, 2], [2, 3]], N, damping=0.5)),
}
# These cannot be rescaled, so the change of their equations must fit too, and so must its cotangent, the gradient in b.
AS_POSED = ("fixed point", "track", "arclength")


def fits(exponents, dtype):
    info = np.finfo(dtype)
    return np.abs(exponents).max() < info.maxexp - info.nmant - 8


def random_exponents(rng, dtype, shape=N):
    """One for all, to which half of the time each entry adds its own."""
    largest = np.finfo(dtype).maxexp
    spread = int(rng.choice([0, rng.uniform(0, largest / 2)]))
    return rng.integers(-largest, largest) + rng.integers(-spread, spread + 1, shape)


def changes_of_units(rng, problem, dtype):
    while True:
        *of_arrays, of_answer = problem.exponents(random_exponents(rng, dtype), random_exponents(rng, dtype))
        if all(fits(exponents, dtype) for exponents in (*of_arrays, of_answer, problem.spread(of_answer))):
            yield of_arrays, of_answer


def holds_if_it_fits(actual, jacobian, exponents, dtype):
    """Whether `actual` sums the rows of jacobian · 2^exponents, to a share of the largest term; None out of range."""
    sizes = exponents.max(axis=0)
    if not fits(sizes, dtype):
        return None
    error = np.ldexp(np.asarray(actual, float).ravel(), -sizes) - np.ldexp(jacobian, exponents - sizes).sum(axis=0)
    return bool(np.abs(error).max() <= ALLOWED[dtype] * np.abs(jacobian).max())


@pytest.mark.parametrize("dtype", ["f", thorough("d")])
@pytest.mark.parametrize("name", [name if name in ("solve", "track") else thorough(name) for name in PROBLEMS])
def test_answers_and_derivatives_scale(name, dtype):
    problem, rng = PROBLEMS[name], np.random.default_rng(SEED)
    arrays = [array.astype(dtype) for array in problem.arrays]

    @jax.jit
    def derivatives(arrays, tangents, cotangent):
        answer, linear = jax.linearize(problem.solve, *arrays)
        return answer, linear(*tangents), jax.linear_transpose(linear, *arrays)(cotangent)

    zeros = list(map(np.zeros_like, arrays))
    answers, _, rows = zip(*(derivatives(arrays, zeros, row) for row in np.eye(N, dtype=dtype)), strict=True)
    jacobians = [np.reshape(rows_of_one, (N, -1)).astype(float) for rows_of_one in zip(*rows, strict=True)]

    verdicts = collections.Counter()
    for of_arrays, of_answer in itertools.islice(changes_of_units(rng, problem, dtype), TRIALS):
        k = rng.integers(len(arrays))  # the array that has a tangent
        of_tangent = random_exponents(rng, dtype, 1) + rng.integers(2) * of_arrays[k]
        of_cotangent = random_exponents(rng, dtype)
        of_tangent, of_cotangent = (part if fits(part, dtype) else 0 * part for part in (of_tangent, of_cotangent))
        tangents = [np.ldexp(zero + 1, of_tangent) if j == k else zero for j, zero in enumerate(zeros)]
        scaled, cotangent = list(map(np.ldexp, arrays, of_arrays)), np.ldexp(np.ones(N, dtype), of_cotangent)
        answer, change, gradients = jax.device_get(derivatives(scaled, tangents, cotangent))

        assert relative_error(np.ldexp(answer, -of_answer), answers[0]) < ALLOWED[dtype], of_answer

        of_change = of_tangent - of_arrays[k]
        has_room = fits(np.abs(of_tangent) + problem.spread(of_answer) // 2, dtype)  # for dA x^p, with x^p about 1
        if fits(of_change.reshape(N, -1).max(axis=1) + of_arrays[-1], dtype) if name in AS_POSED else has_room:
            verdicts[holds_if_it_fits(change, jacobians[k].T, np.add.outer(of_change.ravel(), of_answer), dtype)] += 1
        if name not in AS_POSED or fits((of_cotangent + of_answer).max() - of_arrays[-1], dtype):
            for gradient, jacobian, of_array in zip(gradients, jacobians, of_arrays, strict=True):
                exponents = np.subtract.outer(of_cotangent + of_answer, of_array.ravel())
                verdicts[holds_if_it_fits(gradient, jacobian, exponents, dtype)] += 1
        assert not verdicts[False], (of_arrays, of_answer, k, of_tangent, of_cotangent)
    assert verdicts[True] > TRIALS


@pytest.mark.parametrize("dtype", ["f", thorough("d")])
@pytest.mark.parametrize(
    "solve",
    [
        solved(),
        thorough(solved(linear_solver=jaxhom.Krylov())),
        thorough(lambda A, b: jaxhom.solve_fixed_point([np.eye(N, dtype=A.dtype) - A], b).x),
        thorough(along_a_curve(None).solve),
    ],
    ids=["solve", "Krylov steps", "fixed point", "track"],
)
def test_unknowns_from_both_ends_of_the_range(solve, dtype):
    """The derivative in b is A⁻¹ at every b, although dx / x then spans more than the dtype does."""
    A, rng = (np.eye(N) - np.eye(N, k=1) / 2).astype(dtype), np.random.default_rng(SEED)
    inverse, largest = np.linalg.inv(A), np.finfo(dtype).maxexp - np.finfo(dtype).nmant - 8

    @jax.jit
    def derivatives(b, direction):
        _, linear = jax.linearize(functools.partial(solve, A), b)
        return linear(direction), jax.linear_transpose(linear, b)(direction)[0]

    for _ in range(TRIALS):
        b = np.ldexp(np.ones(N, dtype), np.sort(rng.integers(-largest, largest, N))[::-1])
        direction = np.ldexp(np.eye(N)[rng.integers(N)] + rng.integers(2), rng.integers(-largest, largest)).astype(
            dtype
        )
        for actual, matrix in zip(derivatives(b, direction), (inverse, inverse.T), strict=True):
            assert_close(actual, matrix @ direction, ALLOWED[dtype])


@pytest.mark.thorough
@pytest.mark.parametrize("dtype", ["f", "d"])
def test_proofs_scale(dtype):
    problem = PROBLEMS["solve"]
    arrays = [array.astype(dtype) for array in problem.arrays]
    x, changes = np.asarray(problem.solve(*arrays)), changes_of_units(np.random.default_rng(SEED), problem, dtype)
    for of_arrays, of_x in itertools.islice(changes, TRIALS):
        box = jaxhom.verify(*map(np.ldexp, arrays, of_arrays), np.ldexp(x, of_x))
        assert relative_error(np.ldexp([box.lower, box.upper], -of_x), [x, x]) < ALLOWED[dtype], (of_arrays[1], of_x)
