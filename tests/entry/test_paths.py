"""What `save_path` records, and how it is printed."""

import itertools

import jax
import numpy as np
import pytest

import jaxhom
from experiments import families
from tests.checks import assert_close, thorough

A, b = map(np.asarray, jaxhom.problems.han(3, 6))
METHODS = [jaxhom.MonotoneNewton(), jaxhom.EulerNewton(), thorough(jaxhom.EulerNewton(stop="paper"))]


def points(solution):
    t, x, count = jax.device_get((solution.path.t, solution.path.x, solution.path.count))
    assert np.isnan(t[count:]).all() and np.isnan(x[count:]).all()
    if solution.success:
        assert t[count - 1] == 1 and (x[count - 1] == solution.x).all()
    return t[:count], x[:count]


def test_the_iterates_are_newtons():
    solution = jaxhom.solve(A, b, save_path="all")
    t, x = points(solution)
    assert len(t) == solution.stats.evaluations and t.tolist() == [0] + [1] * (len(t) - 1)
    for before, after in itertools.pairwise(x):
        assert_close(after**2, before**2 * np.linalg.solve(families.jacobian(A, before) * before / 2, b))


def test_the_iterates_are_hans():
    solution = jaxhom.solve(A, b, method=jaxhom.EulerNewton(stop="paper"), save_path="all")
    (t, x), omega = points(solution), A.max()
    assert len(t) == solution.stats.evaluations
    assert_close(x[0], np.sqrt(b / omega))
    corrections = np.flatnonzero(t[1:] == t[:-1])
    assert len(corrections) == solution.stats.corrector_steps
    for k in corrections:
        mixed = families.minus((1 - t[k]) * omega, -t[k] * A)
        assert_close(
            x[k + 1], x[k] - np.linalg.solve(families.jacobian(mixed, x[k]), families.contract(mixed, x[k]) - b)
        )


@pytest.mark.parametrize("save_path", [True, "all"])
@pytest.mark.parametrize("factor", [1, 1.001])
def test_a_warm_start(save_path, factor):
    x0 = np.asarray(jaxhom.solve(A, b).x) * factor ** np.arange(6)
    t, x = points(jaxhom.solve(A, b, x0=x0, save_path=save_path))
    assert t[0] == 0
    assert_close(x[0], x0 if save_path == "all" else np.sqrt(b / families.diagonal(A)))


@pytest.mark.thorough
@pytest.mark.parametrize("solver", [None, jaxhom.Krylov()])
@pytest.mark.parametrize("zeros", [0, 2])
def test_sweeps_searches_and_further_starts_leave_a_point_for_each_evaluation(solver, zeros):
    units = 10.0 ** np.array([-6, 6, 0, 3, -3, 1])
    hard, c = families.rescale(A, b * (np.arange(6) >= zeros), np.ones(6), units)
    for x0 in (None, units):
        solution = jaxhom.solve(hard, c, x0=x0, linear_solver=solver, save_path="all")
        t, x = points(solution)
        assert len(t) == solution.stats.evaluations and np.isfinite(x).all()
        assert x0 is None or (x[0] == x0).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_success_at_the_limit_still_ends_at_its_answer(method):
    steps = int(jaxhom.solve(A, b, method=method, tol=1e-2).stats.evaluations)
    steps -= method == jaxhom.EulerNewton()  # the last would only confirm that the correction is short
    solution = jaxhom.solve(A, b, method=method, tol=1e-2, max_steps=steps, save_path=True)
    assert len(points(solution)[0]) > 1


@pytest.mark.parametrize("method", [jaxhom.EulerNewton(), thorough(jaxhom.Arclength())])
def test_track(method):
    accepted, every = (
        jaxhom.track(lambda x, t: x**3 - 1 - 26 * t, [1.0], method=method, save_path=kept) for kept in (True, "all")
    )
    assert len(points(accepted)[0]) == accepted.stats.predictor_steps + 1
    t, x = points(every)
    assert len(t) - every.stats.evaluations in (0, 1) and (t[0], x[0, 0]) == (0, 1)
    assert np.abs(x[:, 0] ** 3 - 1 - 26 * t).max() > 1e-3  # predicted points are among them


def test_another_word_is_refused():
    with pytest.raises(ValueError, match='save_path must be False, True or "all", not '):
        jaxhom.solve(A, b, save_path="none")
    with pytest.raises(ValueError, match="save_path must be"):
        jaxhom.track(lambda x, t: x - t, [0.0], save_path="every")


def test_stats_and_paths_print_their_numbers():
    solution = jaxhom.solve(A, b, save_path="all")
    assert f"evaluations={solution.stats.evaluations}," in str(solution.stats)
    assert "t=[0., 1., 1." in str(solution.path) and f"{solution.x[0]:.4f}"[:-1] in str(solution.path)
    assert "nan" not in str(solution) and str(solution.stats).replace("\n", "\n  ") in str(solution)
