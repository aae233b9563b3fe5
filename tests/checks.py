"""What many tests assert."""

import contextlib
import importlib

import jax
import numpy as np
import pytest

from jaxhom import Status


def thorough(*values, **options):
    """A case that only the full run includes."""
    return pytest.param(*values, marks=pytest.mark.thorough, **options)


def import_nnx():
    """Flax uses JAX's private modules, and so lags behind its releases. On the oldest JAX these tests never skip."""
    if jax.__version_info__ < (0, 11):
        return importlib.import_module("flax.nnx")
    return pytest.importorskip("flax.nnx", exc_type=ImportError)


@contextlib.contextmanager
def compilations():
    """A list that gets an entry for each program that is compiled."""
    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def relative_error(x, exact):
    """The largest relative error of a component. Zeros must be exact."""
    x, exact = np.asarray(x, float), np.asarray(exact, float)
    assert x.shape == exact.shape
    np.testing.assert_array_equal(x == 0, exact == 0)
    return float(np.max(np.abs(x - exact) / np.where(exact == 0, 1, np.abs(exact)), initial=0))


def assert_refused(solution, *statuses):
    assert Status(int(solution.status)) in statuses
    assert not solution.success
    assert np.isnan(solution.x).all()


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within a share of the largest entry."""
    expected = np.asarray(expected)
    assert np.abs(expected).max() > 0
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max(), equal_nan=False)
