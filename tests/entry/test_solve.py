"""The call itself: shapes, types, options and what it returns."""

import pickle
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import EulerNewton, MonotoneNewton, SolveError, Status
from tests.checks import assert_refused, relative_error, thorough

METHODS = [MonotoneNewton(), EulerNewton()]
A, b, x = families.chosen(np.random.default_rng(0), 3, 6)


@pytest.mark.parametrize(
    ("m", "n"), [(2, 7), (4, 1), (3, 6), thorough(2, 150), thorough(3, 70), thorough(4, 17), thorough(6, 4)]
)
@pytest.mark.parametrize("method", METHODS, ids=["monotone", "euler"])
def test_recovers_a_chosen_solution(method, m, n):
    A, b, x = families.chosen(np.random.default_rng(m * n), m, n)
    solution = jaxhom.solve(A, b, method=method)
    assert solution.success and solution.status == Status.SUCCESS and solution.message == "solved"
    assert relative_error(solution.x, x) <= solution.error_bound < 1e-12
    assert solution.residual < 1e-14
    assert solution.t == 1
    assert solution.path is None


@pytest.mark.parametrize("method", METHODS, ids=["monotone", "euler"])
def test_saved_path(method):
    A, b = map(np.asarray, jaxhom.problems.han(3, 6))
    solution = jaxhom.solve(A, b, method=method, save_path=True)
    count = int(solution.path.count)
    t, points = np.asarray(solution.path.t), np.asarray(solution.path.x)
    assert t[0] == 0 and t[count - 1] == 1 and (np.diff(t[:count]) >= 0).all()
    assert np.isnan(t[count:]).all() and np.isnan(points[count:]).all()
    assert relative_error(points[count - 1], solution.x) < 1e-14

    is_hans = isinstance(method, EulerNewton)
    scale = max(np.abs(A).max(), b.max()) if is_hans else families.diagonal(A)
    for t_k, point in zip(t[:count], points, strict=False):
        curve = families.monotone_iteration(families.minus((1 - t_k) * scale, -t_k * A), b, np.zeros(6))
        assert relative_error(point, curve) < 0.01 if is_hans else (point >= curve * (1 - 1e-12)).all()
    if is_hans:
        assert solution.stats.predictor_steps == count - 1 <= 8


def test_warm_start_saves_work_and_a_bad_one_is_harmless():
    assert jaxhom.solve(A, b, x0=x * (1 + 1e-9)).stats.evaluations < jaxhom.solve(A, b).stats.evaluations
    for x0 in (x * 1e150, x * 1e-150, -x, x * np.nan, x * 0, 10.0 ** np.array([200, -200, 0, 3, -3, 0])):
        assert relative_error(jaxhom.solve(A, b, x0=x0).x, x) < 1e-13


def test_loose_tolerance_stops_earlier_within_its_bound():
    loose = jaxhom.solve(A, b, tol=1e-4)
    assert loose.stats.evaluations < jaxhom.solve(A, b).stats.evaluations
    assert loose.residual <= 1e-4
    assert relative_error(loose.x, x) <= loose.error_bound


@pytest.mark.parametrize("method", METHODS, ids=["monotone", "euler"])
def test_step_limit(method):
    with pytest.raises(SolveError, match="raise max_steps") as caught:
        jaxhom.solve(A, b, method=method, max_steps=2)
    assert_refused(caught.value.solution, Status.MAX_STEPS)
    assert caught.value.solution.stats.evaluations == 2
    assert pickle.loads(pickle.dumps(caught.value)).solution.status == Status.MAX_STEPS


@pytest.mark.parametrize(("method", "b"), [(METHODS[0], [14.0, 9]), (METHODS[1], [1.0, 1])], ids=["monotone", "euler"])
def test_a_point_that_meets_tol_counts_at_the_step_limit(method, b):
    """Without a limit, a long last step is followed by another, lest the bound be too large."""
    A = [[[3.0, -1], [0, 0]], [[0, 0], [-1, 3]]]
    exact, free = jaxhom.solve(A, b).x, jaxhom.solve(A, b, method=method, tol=1e-2)
    cut = jaxhom.solve(A, b, method=method, tol=1e-2, max_steps=int(free.stats.evaluations) - 1)
    assert cut.residual <= 1e-2 and relative_error(cut.x, exact) <= cut.error_bound < 1e-2 and cut.t == 1


def test_a_point_that_meets_tol_without_a_good_bound_has_run_out_of_steps():
    solution = jaxhom.solve(A, b, tol=1.0, max_steps=1, throw=False)
    assert_refused(solution, Status.MAX_STEPS)
    assert solution.residual <= 1


def test_lists_and_integers_are_promoted_and_float32_is_kept():
    A, b = [[2, -1], [-1, 2]], [1, 4]
    for given, dtype in [
        ((A, b), np.float64),
        ((np.array(A), jnp.array(b)), np.float64),
        ((np.float32(A), [1.0, 4.0]), np.float32),
        ((np.float32(A), np.float64(b)), np.float64),
    ]:
        solution = jaxhom.solve(*given)
        assert solution.x.dtype == solution.error_bound.dtype == dtype
        assert relative_error(solution.x, [2, 3]) <= solution.error_bound < 100 * np.finfo(dtype).eps


def test_warns_when_float64_is_cut():
    with jax.enable_x64(False), pytest.warns(UserWarning, match="jax_enable_x64") as caught:
        assert jaxhom.solve(A, b).x.dtype == np.float32
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ((np.ones((2, 3, 3)), np.ones(2)), {}, ValueError, r"\(2, 3, 3\)"),
        ((np.ones(3), np.ones(3)), {}, ValueError, "two axes"),
        ((np.ones((0, 0)), np.ones(0)), {}, ValueError, "n >= 1"),
        (([[1, 2], [3]], [1, 1]), {}, ValueError, "rectangular"),
        ((A, b[:5]), {}, ValueError, r"\(5,\).*\(6,\)"),
        ((A, 1.0), {}, ValueError, r"needs \(6,\)"),
        ((A, np.stack([b, b])), {}, ValueError, "solve_batch"),
        ((A + 0j, b), {}, TypeError, "real numbers"),
        ((A, jnp.asarray(b + 0j)), {}, TypeError, "real numbers"),
        ((A, "b"), {}, TypeError, "real numbers"),
        ((A, b), {"x0": b[:2]}, ValueError, "x0"),
        ((A, b), {"x0": b, "method": EulerNewton()}, ValueError, "x0"),
        ((A, b), {"method": "newton"}, TypeError, "MonotoneNewton"),
        ((A, b), {"branch": "middle"}, ValueError, "least"),
        ((A, b), {"tol": -1.0}, ValueError, "tol"),
        ((A, b), {"tol": np.nan}, ValueError, "tol"),
        ((A, b), {"max_steps": 0}, ValueError, "max_steps"),
        ((A, b), {"linear_solver": "lu"}, TypeError, "Krylov"),
        ((A, b), {"lower_order": np.eye(6)}, TypeError, r"lower_order=\[B\]"),
        ((A, b), {"lower_order": [A]}, ValueError, "order below 3"),
    ],
)
def test_wrong_calls(arguments, options, error, words):
    with pytest.raises(error, match=words):
        jaxhom.solve(*arguments, **options)


def test_printing_shows_what_happened():
    solved, refused = (jaxhom.solve([[2.0, -1], [0, 4]], b, throw=False) for b in ([1.0, 1], [1.0, -1]))
    assert "status=SUCCESS" in repr(solved) and "x=[0.625, 0.25 ]" in str(solved)
    assert float(re.search("error_bound=(.*),", repr(solved))[1]) == pytest.approx(float(solved.error_bound), 1e-6, 0)
    assert "status=NEGATIVE_B (b has a negative entry" in repr(refused) and "x=[nan, nan]" in repr(refused)
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), solved, refused, solved)
    assert "status=[2 × SUCCESS, 1 × NEGATIVE_B]" in repr(batch)
    assert "shape=(2,)" in repr(jax.eval_shape(lambda: solved))
