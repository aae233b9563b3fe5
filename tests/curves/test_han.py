"""Han's method: its curve, its reach, and the counts of his Table 1."""

import functools

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families, han_table
from jaxhom import EulerNewton, Status
from jaxhom.runtime import _chunks, free_memory
from tests.checks import assert_refused, relative_error, thorough

PAPER = EulerNewton(stop="paper")
A, b, x = families.chosen(np.random.default_rng(0), 3, 6)


def distance_from_curve(A, b, path, divisors):
    """The largest relative error of a saved point, on the curve of the equations divided by `divisors`."""
    errors = []
    for t, point in zip(np.asarray(path.t)[: path.count], np.asarray(path.x), strict=False):
        on_curve, _ = families.exact_answer(families.minus((1 - t) * divisors, -t * A), b, point)
        errors.append(relative_error(point, on_curve))
    return max(errors)


@pytest.mark.parametrize(("spread", "keeps_omega"), [(1, True), (990, True), (1010, False), (1e12, False)])
def test_a_well_scaled_system_keeps_the_papers_curve(spread, keeps_omega):
    A, b = families.near_singular(np.random.default_rng(0), 3, 6, gap=1e-8)
    rows = families.diagonal(A).max() / families.diagonal(A) * [1, 1, spread, 1, 1, 1]
    A, b = families.rescale(A, b, rows, np.ones(6))
    solution = jaxhom.solve(A, b, method=EulerNewton(), save_path=True)
    assert solution.path.count > 3 and solution.stats.rejected_steps > 0
    assert distance_from_curve(A, b, solution.path, A.max() if keeps_omega else families.diagonal(A)) < 0.01


def test_the_predictor_follows_the_tangent():
    """On y = 1 / (1 - t / 4), Euler's step to t = 0.2 is only 0.25% short, so it is accepted at once."""
    A = families.minus(1, np.zeros((6, 6, 6)))
    A[np.arange(6), np.arange(6), np.roll(np.arange(6), 1)] = -1 / 4
    solution = jaxhom.solve(A, np.ones(6), method=EulerNewton(), max_steps=2, throw=False)
    assert solution.t == 0.2 and solution.stats.predictor_steps == 1


@pytest.mark.parametrize(("dtype", "faint"), [(np.float64, 1e-100), (np.float32, 1e-30)])
def test_a_faint_b_whose_curve_rises_within_less_than_eps_of_0(dtype, faint):
    B = np.zeros((6, 6, 6))
    B[np.arange(1, 6), np.arange(1, 6), 0] = 1  # x_i² = x_i + faint
    A, b = families.minus(1, B).astype(dtype), np.array([1, *[faint] * 5], dtype)
    solution = jaxhom.solve(A, b, method=EulerNewton())
    assert relative_error(solution.x, np.ones(6)) <= solution.error_bound


@pytest.mark.parametrize("m", [3, thorough(4), thorough(6)])
def test_the_default_limit_reaches_a_faint_b_along_a_chain(m):
    B, i = np.zeros((6,) * m), np.arange(1, 6)
    B[(*[i] * (m - 1), i - 1)] = 0.9  # x_i = 0.9 x_(i-1), but for the faint b
    solution = jaxhom.solve(families.minus(1, B), np.array([1, *[1e-100] * 5]), method=EulerNewton())
    assert relative_error(solution.x, 0.9 ** np.arange(6)) <= solution.error_bound


@pytest.mark.parametrize(("n", "method"), [(4, EulerNewton()), thorough(7, PAPER), thorough(13, EulerNewton())])
def test_a_batch_takes_the_steps_of_its_single_systems(n, method, monkeypatch):
    """Some end early, late or badly, and none may disturb another in its chunk."""
    rng, in_lanes, map_in_lanes = np.random.default_rng(0), [], _chunks.map_in_lanes
    monkeypatch.setattr(_chunks, "map_in_lanes", lambda *arguments: in_lanes.append(1) or map_in_lanes(*arguments))
    systems = [families.near_singular(rng, 3, n, gap) for gap in 10 ** rng.uniform(-6, 0, 300)]
    A, b = map(np.stack, zip(*systems, strict=True))
    b[1, 0], b[2, 0], A[3] = -1, 0, families.minus(n * n / 2, np.ones((n, n, n)))
    solve = functools.partial(jaxhom.solve, method=method, max_steps=60, throw=False)
    batch = jax.jit(jax.vmap(solve))(A, b)
    assert bool(in_lanes) == (n < 12)
    assert batch.status[1:4].tolist() == [Status.NEGATIVE_B, Status.ZERO_IN_B, Status.NOT_M_TENSOR]
    assert batch.success.sum() > 100
    for k in [0, *range(4, 300, 7)]:
        alone = solve(A[k], b[k])
        assert batch.status[k] == alone.status and abs(batch.stats.evaluations[k] - alone.stats.evaluations) <= 1
        assert batch.stats.predictor_steps[k] == alone.stats.predictor_steps
        assert not alone.success or relative_error(batch.x[k], alone.x) <= batch.error_bound[k] + alone.error_bound


def test_the_units_follow_the_curve():
    """x² grows by 1e400 along it."""
    A = families.minus(1, np.zeros((6, 6, 6)))
    A[np.arange(5), np.arange(1, 6), np.arange(1, 6)] = -1e80
    solution = jaxhom.solve(A, np.ones(6), method=EulerNewton())
    assert relative_error(solution.x, 1e40 ** np.arange(5, -1, -1)) <= solution.error_bound


def test_failures_name_their_cause():
    huge = jaxhom.solve(A * 1e-300, b * 1e300, method=EulerNewton())
    assert relative_error(huge.x, x * 1e300) <= huge.error_bound
    too_far = families.minus(1, np.zeros((6, 6, 6)))
    too_far[np.arange(5), np.arange(1, 6), np.arange(1, 6)] = -1e150
    assert_refused(jaxhom.solve(too_far, np.ones(6), method=EulerNewton(), throw=False), Status.OUT_OF_RANGE)
    singular = families.minus(36, np.ones((6, 6, 6)))
    assert_refused(jaxhom.solve(singular, b, method=EulerNewton(), throw=False), Status.ILL_CONDITIONED)


@pytest.mark.thorough
@pytest.mark.parametrize(("m", "n", "solver"), [(3, 6, jaxhom.Krylov()), (3, 70, None), (2, 70, None)])
def test_hard_systems_with_iterative_solves(m, n, solver):
    rng = np.random.default_rng(2)
    for structure in (families.uniform, families.blocks):
        for scaling in families.SCALINGS:
            A, b = scaling(rng, *structure(rng, m, n))
            hans, default = jaxhom.solve(A, b, method=EulerNewton(), linear_solver=solver), jaxhom.solve(A, b)
            assert relative_error(hans.x, default.x) <= hans.error_bound + default.error_bound


def test_the_papers_rule_never_passes_a_wrong_answer():
    solution = jaxhom.solve(A, b, method=PAPER, save_path=True)
    assert np.linalg.norm(families.contract(A, np.asarray(solution.x)) - b) <= 1e-12 * np.abs(A).max()
    small = jaxhom.solve(A, b * 1e-16, method=PAPER, save_path=True)  # the rule holds from the start
    assert relative_error(small.x, x * 1e-8) <= small.error_bound < 0.01


@pytest.mark.thorough
def test_the_papers_rule_gives_way_to_rounding():
    solution = jaxhom.solve(np.float32(A), np.float32(b), method=PAPER)
    assert solution.stats.predictor_steps == 5 and relative_error(solution.x, x) < 1e-4


def test_the_papers_steps():
    A, b = map(np.array, jaxhom.problems.han(3, 6))
    counts = []
    for b[0] in (0.5, 1e-12):
        solution = jaxhom.solve(A, b, method=PAPER, save_path=True)
        np.testing.assert_allclose(solution.path.t[: solution.path.count], np.linspace(0, 1, 6))
        assert distance_from_curve(A, b, solution.path, A.max()) < 0.04
        # Each evaluation but the first leads to one of the steps that are counted.
        assert solution.stats.evaluations == 1 + solution.stats.predictor_steps + solution.stats.corrector_steps
        counts.append(solution.stats.corrector_steps)
    assert counts[1] <= counts[0] + 4


def test_the_papers_steps_shorten_only_when_the_corrector_fails():
    A, b = families.near_singular(np.random.default_rng(0), 3, 6, gap=1e-6)
    solution = jaxhom.solve(A, b, method=PAPER, save_path=True)
    steps = np.diff(solution.path.t[: solution.path.count])
    np.testing.assert_allclose(steps[:4], 0.2)
    assert 0 < np.count_nonzero(steps[1:-1] < 0.99 * steps[:-2]) <= solution.stats.rejected_steps
    assert relative_error(solution.x, families.exact_answer(A, b, solution.x)[0]) <= solution.error_bound


@pytest.mark.parametrize(
    ("largest", "seeds"), [thorough(1e7, range(5)), thorough(np.inf, [0])], ids=["ten rows", "whole table"]
)
def test_the_papers_counts(largest, seeds):
    rows = [row for row in han_table.PAPER if row[1] ** row[0] <= largest]
    if free_memory() < max(han_table.bytes_needed(m, n) for m, n, *_ in rows):
        pytest.skip("too little free memory for the largest row")
    for seed in seeds:
        stats = [jaxhom.solve(*jaxhom.problems.han(m, n, seed), method=PAPER).stats for m, n, *_ in rows]
        assert {int(row.predictor_steps) for row in stats} == {han_table.EULER_STEPS}
        assert sum(int(row.corrector_steps) for row in stats) == pytest.approx(sum(row[2] for row in rows), rel=0.15)


def test_five_euler_steps_for_any_seed():
    for seed in range(200):
        stats = jaxhom.solve(*jaxhom.problems.han(6, 5, seed), method=PAPER).stats
        assert (stats.predictor_steps, stats.rejected_steps) == (5, 0) and 5 <= stats.corrector_steps <= 13, seed
