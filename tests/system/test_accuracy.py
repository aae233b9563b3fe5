"""Every success lies within its bound, and hard systems succeed."""

import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxhom
from experiments import families
from tests.checks import relative_error, thorough

EPS = np.finfo(float).eps
SHAPES = [(2, 7), (3, 6), (7, 4)]


@functools.cache
def answered(m, n):
    """The hard systems of one shape, as (name, A, b, x, κ)."""
    return [
        (name, A, b, *families.exact_answer(A, b, jaxhom.solve(A, b).x)) for name, A, b in families.hard_systems(m, n)
    ]


def assert_sharp(name, A, b, x, condition):
    solution, unit = jaxhom.solve(A, b), max(condition, 1) * EPS
    error = relative_error(solution.x, x)
    assert solution.stats.evaluations <= 25, name
    assert error <= 100 * unit, name
    assert error <= solution.error_bound <= 1e4 * unit, name


@pytest.mark.parametrize(("m", "n"), SHAPES)
def test_hard_families(m, n):
    for case in answered(m, n):
        assert_sharp(*case)


@pytest.mark.thorough
def test_reference_cases(shared):
    with np.load(shared / "reference" / "hard_cases.npz") as cases:
        for name in sorted({key.rsplit(".", 1)[0] for key in cases}):
            assert_sharp(name, *(cases[f"{name}.{part}"] for part in ("A", "b", "x", "condition")))


@pytest.mark.parametrize(("m", "n"), [*SHAPES[:2], thorough(*SHAPES[2])])
def test_hans_method_solves_the_hard_families(m, n):
    for name, A, b, x, condition in answered(m, n):
        solution = jaxhom.solve(A, b, method=jaxhom.EulerNewton(), throw=False)
        assert solution.success and solution.stats.evaluations <= 250, (name, solution.message)
        assert relative_error(solution.x, x) <= solution.error_bound <= 1e4 * max(condition, 1) * EPS, name


@pytest.mark.parametrize("x64", [True, thorough(False)])
def test_hans_method_in_float32(x64):
    check_float32(3, 6, x64, jaxhom.EulerNewton())


@pytest.mark.parametrize("x64", [thorough(True), False])
@pytest.mark.parametrize(("m", "n"), SHAPES[1:])
def test_float32(m, n, x64):
    check_float32(m, n, x64, method=None)


def check_float32(m, n, x64, method):
    info, rng, easy = np.finfo(np.float32), np.random.default_rng(1), 0
    mild = [
        ("mild", *scaling(rng, *structure(rng, m, n, 0.1)))
        for structure in (families.uniform, families.near_singular, families.skewed, families.cycle)
        for scaling in (families.plain, families.faint_b, lambda _, A, b: (A * 1e-20, b * 1e30))
    ]
    for name, A, b in [*families.hard_systems(m, n), *mild]:
        numbers = np.abs(np.append(A[A != 0], b))
        if numbers.min() < info.tiny or numbers.max() > info.max:
            continue
        A, b = A.astype(np.float32), b.astype(np.float32)
        with jax.enable_x64(x64):
            solution = jaxhom.solve(A, b, method=method, throw=False)
        assert solution.x.dtype == np.float32
        precise = jaxhom.solve(A.astype(float), b.astype(float), throw=False)
        if not precise.success:  # rounding the data has made it singular
            assert not solution.success, name
            continue
        x, condition = families.exact_answer(A, b, precise.x)
        if condition < 100 and info.tiny < x.min() and x.max() < info.max:
            easy += 1
            assert solution.success, (name, solution.message)
        if solution.success:
            assert relative_error(solution.x, x) <= solution.error_bound, name
    assert easy >= 12


systems = st.builds(
    lambda structure, seed: structure(np.random.default_rng(seed), 3, 6),
    st.sampled_from(families.STRUCTURES),
    st.integers(0, 2**32),
)
factors = st.lists(st.floats(-12, 12), min_size=6, max_size=6).map(lambda exponents: 10.0 ** np.array(exponents))


def assert_agree(first, second, expected):
    assert relative_error(second.x, expected(np.asarray(first.x))) <= first.error_bound + second.error_bound


@pytest.mark.thorough
@given(systems, st.permutations(range(6)))
def test_permuting_unknowns(system, order):
    A, b = system
    assert_agree(jaxhom.solve(A, b), jaxhom.solve(A[np.ix_(order, order, order)], b[order]), lambda x: x[order])


@given(systems, factors, factors)
def test_rescaling_equations_and_unknowns(system, equations, unknowns):
    rescaled = jaxhom.solve(*families.rescale(*system, equations, unknowns))
    assert_agree(jaxhom.solve(*system), rescaled, lambda x: x / unknowns)


@given(systems, st.floats(-250, 250))
def test_homogeneous_in_b(system, exponent):
    (A, b), c = system, 10.0**exponent
    assert_agree(jaxhom.solve(A, b), jaxhom.solve(A, c * b), lambda x: np.sqrt(c) * x)


@given(systems, factors)
def test_monotone_in_b(system, more):
    A, b = system
    low, high = jaxhom.solve(A, b), jaxhom.solve(A, b + more)
    assert (high.x * (1 + high.error_bound) >= low.x * (1 - low.error_bound)).all()
