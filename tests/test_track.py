"""`track`, on homotopies with known ends."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments import families
from jaxhom import Status
from tests.checks import assert_close, assert_refused, relative_error


def test_hans_homotopy_written_by_hand():
    A, b, x = families.chosen(np.random.default_rng(0), 3, 5)
    solution = jaxhom.track(lambda x, t: t * (A @ x @ x) + (1 - t) * x**2 - b, np.sqrt(b))
    assert relative_error(solution.x, x) < 1e-13


def test_stays_on_its_own_curve_through_negative_values():
    def H(x, t):
        return (x - jnp.sin(9 * t)) * (x - jnp.sin(9 * t) - 0.3)

    solution = jaxhom.track(H, [0.0], save_path=True)
    t, x = solution.path.t[: solution.path.count], solution.path.x[: solution.path.count, 0]
    assert_close(x, np.sin(9 * t), 1e-4)
    assert relative_error(solution.x, [np.sin(9)]) < 1e-13


def test_a_turning_point_is_a_failure():
    with pytest.raises(jaxhom.SolveError, match=r"t = 0\.(5|4999)") as caught:
        jaxhom.track(lambda x, t: x**2 - (1 - 2 * t), [1.0])
    assert_refused(caught.value.solution, Status.STEP_TOO_SMALL)


@pytest.mark.parametrize(("x0", "status"), [(3.0, Status.BAD_START), (0.0, Status.BAD_START), (np.nan, 1)])
def test_bad_starts(x0, status):
    assert_refused(jaxhom.track(square_root_of_two, [x0], throw=False), Status(status))


def square_root_of_two(x, t):
    return x**2 - 1 - t


def cube_root(c):
    return jaxhom.track(lambda x, t: x**3 - (1 - t) - t * c, jnp.ones(1)).x[0]


def test_derivatives_of_what_is_closed_over_under_vmap():
    derivatives = jax.jit(jax.vmap(lambda c: (cube_root(c), jax.grad(cube_root)(c), jax.hessian(cube_root)(c))))
    results = np.array(derivatives(jnp.array([8.0, np.nan])))
    assert_close(results[:, 0], [2, 1 / 12, -1 / 144])
    np.testing.assert_array_equal(results[:, 1], [np.nan, 0, 0])


def test_an_equinox_module_in_float32():
    class Line(eqx.Module):
        end: jax.Array

        def __call__(self, x, t):
            return x - t * self.end

    line = Line(jnp.float32([2, -3]))
    gradient = eqx.filter_grad(lambda H: (jaxhom.track(H, jnp.zeros(2, "f")).x ** 2).sum())(line)
    assert gradient.end.dtype == np.float32
    assert_close(gradient.end, [4, -6], 1e-6)


@pytest.mark.parametrize(
    ("H", "x0", "options", "error"),
    [
        (square_root_of_two, [[1.0]], {}, ValueError),
        (lambda x, t: x.sum(), [1.0], {}, ValueError),
        (square_root_of_two, [1j], {}, TypeError),
        (square_root_of_two, [1.0], {"method": jaxhom.MonotoneNewton()}, TypeError),
    ],
)
def test_wrong_calls(H, x0, options, error):
    with pytest.raises(error):
        jaxhom.track(H, x0, **options)
