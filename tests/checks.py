"""What many tests assert."""

import numpy as np
import pytest

from jaxhom import Status


def thorough(*values, **options):
    """A case that only the full run includes."""
    return pytest.param(*values, marks=pytest.mark.thorough, **options)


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
