"""Neither the curve that `track` follows nor its derivative depends on the units of x or of the equations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from jaxhom import Status
from tests.checks import assert_close, assert_refused, relative_error, thorough


@pytest.fixture(scope="module", params=[None, thorough(jaxhom.Arclength())], ids=["in t", "arclength"])
def from_zero(request):
    """Along x / unit = offset + slope t + height t^power, which has a like curve every π."""

    @jax.jit
    def track(unit, height, power, slope=0.0, offset=0.0):
        def H(x, t):
            return jnp.sin(x / unit - offset - slope * t - height * t**power)

        return jaxhom.track(H, np.zeros(1), method=request.param)

    return lambda unit, height, power, slope=0.0, offset=0.0: jax.device_get(track(unit, height, power, slope, offset))


@pytest.mark.parametrize("unit", [1.0, 1e-6, 1e-200, 1e200])
def test_a_curve_from_zero(from_zero, unit):
    for height in [130.0, *np.random.default_rng(0).uniform(1, 300, 20)]:
        for power, slope in [(1.0, 0.0), (2.0, 0.0), (2.0, 1.0), (3.0, 0.0), (8.0, 0.0)]:
            assert relative_error(from_zero(unit, height, power, slope).x, [unit * (height + slope)]) < 1e-10


@pytest.mark.parametrize("unit", [1.0, 1e-30, 1e30])
def test_a_start_at_zero_must_be_near_the_curve_for_the_size_of_the_curve(from_zero, unit):
    assert relative_error(from_zero(unit, 1.0, 1.0, offset=1e-6).x, [unit * 1.000001]) < 1e-12
    assert_refused(from_zero(unit, 1.0, 1.0, offset=0.01), Status.BAD_START)
    assert from_zero(unit, 0.0, 1.0).x == 0


@pytest.mark.thorough
def test_a_curve_from_zero_runs_away_in_any_units():
    pole = jax.jit(lambda u: jaxhom.track(lambda x, t: x / u * (1 - 2 * t) - t, np.zeros(1), method=jaxhom.Arclength()))
    for unit in (1.0, 1e-100, 1e100):
        assert_refused(pole(unit), Status.CURVE_DIVERGED)


@pytest.mark.parametrize(("dtype", "weight"), [("f", 1e8), thorough("d", 1e17)])
def test_the_derivative_with_one_large_coefficient(dtype, weight):
    def end(p):
        def H(x, t):
            return jnp.stack([2 * x[0] - 2 + weight * (x[1] - 1 - p * t), x[0] + x[1] - 2 - 3 * p * t])

        return jaxhom.track(H, np.ones(2, dtype)).x

    for derivative in jax.jit(lambda p: (jax.jacfwd(end)(p), jax.jacrev(end)(p)))(np.ones((), dtype)):
        assert_close(derivative, [2, 1], 1e-5)


def test_a_derivative_that_fails_its_check_is_nan(monkeypatch):
    monkeypatch.setattr("jaxhom.linear.Pivoted.solve", lambda self, M, rhs, tolerance: (3 * rhs, True))
    x, slope = jax.jvp(lambda c: jaxhom.track(lambda x, t: x**5 - 1 - c * t, [1.0]).x, (31.0,), (1.0,))
    assert_close(x, [2])
    assert np.isnan(slope).all()
