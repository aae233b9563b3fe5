"""Generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983), in NumPy.

The versions of such methods in SciPy and PyAMG stop on a norm. The error bound needs a tolerance for each row, and a
preconditioner that no longer serves must be given up early.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_RESTART = 8  # steps; each keeps two vectors
_ROUNDING = 4 * np.finfo(np.float64).eps  # times |matrix| |u|: no true residual gets much below this
_PATIENCE = 2  # rounds of steps that may pass without progress


def minimise_residual(
    matrix: Any, precondition: Callable[[np.ndarray], np.ndarray], rhs: np.ndarray, tolerance: np.ndarray, limit: int
) -> tuple[np.ndarray, bool]:
    """u, and whether its true residual met the tolerance within `limit` steps."""
    scale = np.abs(rhs).max()  # so that inner products stay in range
    rhs, tolerance = rhs / scale, tolerance / scale
    u, residual, stalls = np.zeros_like(rhs), rhs, 0
    while limit > 0 and stalls < _PATIENCE:
        before = _dot(residual, residual)
        limit -= _improve(matrix, precondition, u, residual.copy(), tolerance, min(limit, _RESTART))
        residual = rhs - matrix @ u
        if _is_met(matrix, u, np.abs(residual) - tolerance):
            return u * scale, True
        stalls += not _dot(residual, residual) < before / 4
    return u * scale, False


def _improve(
    matrix: Any, precondition: Any, u: np.ndarray, residual: np.ndarray, tolerance: np.ndarray, steps: int
) -> int:
    """Update u in place, and return the number of steps that were taken."""
    earlier: list[tuple[np.ndarray, np.ndarray, float]] = []
    while len(earlier) < steps:
        direction = precondition(residual)
        image = np.atleast_1d(matrix @ direction)  # a `coo_array` with one row gives a scalar
        for old_direction, old_image, old_square in earlier:
            share = _dot(image, old_image) / old_square
            direction -= share * old_direction
            image -= share * old_image
        square = _dot(image, image)
        if not 0 < square < np.inf:
            return steps
        length = _dot(residual, image) / square
        u += length * direction
        residual -= length * image
        earlier.append((direction, image, square))
        if (np.abs(residual) <= tolerance + _ROUNDING / 8 * np.abs(u)).all():
            break
    return len(earlier)


def _is_met(matrix: Any, u: np.ndarray, excess: np.ndarray) -> bool:
    """Off the diagonal the matrix is ≤ 0, and on it at most 1."""
    return bool((excess <= 0).all() or (excess <= _ROUNDING * (2 * np.abs(u) - matrix @ np.abs(u))).all())


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return np.einsum("i,i", first, second)  # BLAS would leave its threads spinning
