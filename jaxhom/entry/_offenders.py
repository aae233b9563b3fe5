"""Find the number that a refusal is about, and name it as the user would. This runs on the host."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..tensors import Shifted, SparseTensor, Tensor

Test = Callable[[np.ndarray], np.ndarray]  # which numbers offend


def not_finite(values: np.ndarray) -> np.ndarray:
    return ~np.isfinite(values)


def negative(values: np.ndarray) -> np.ndarray:
    return values < 0


def subnormal(values: np.ndarray) -> np.ndarray:
    return (values != 0) & (np.abs(values) < np.finfo(values.dtype).tiny)


def find_in_array(array: Any, name: str, offends: Test, position: Callable[[tuple], Any] = tuple) -> str | None:
    """The first offending number, as in "A[4, 1, 2] = 0.5", where `position` turns its index into the user's."""
    array = np.asarray(array)
    offending = offends(array)
    if not offending.any():
        return None
    index = np.unravel_index(np.argmax(offending), array.shape)
    place = f"[{', '.join(map(str, position(index)))}]" if array.ndim else ""
    return f"{name}{place} = {array[index]!s}"


def find_in_tensor(tensor: Tensor, name: str, offends: Test) -> str | None:
    """The first offending number that a tensor stores."""
    if isinstance(tensor, Shifted):
        return find_in_tensor(tensor.B, "B", offends) or find_in_array(tensor.s, "s", offends)
    if isinstance(tensor, SparseTensor):
        return find_in_array(tensor.values, name, offends, np.asarray(tensor.indices).__getitem__)
    found = (find_in_array(array, name + suffix, offends) for suffix, array in tensor.stored().items())
    return next(filter(None, found), None)


def find_nonpositive_diagonal(A: Tensor) -> str | None:
    if isinstance(A, Shifted):
        return find_in_array(A.s, "s", lambda s: s <= 0)
    return find_in_array(A.diagonal(), "A", lambda d: d <= 0, lambda index: index * A.order)


def find_positive_off_diagonal(A: Tensor) -> str | None:
    """For a dense or a sparse A. The other kinds are refused for a negative entry of their B instead."""
    on_diagonal: Any = np.diag_indices(A.n, A.order)
    if isinstance(A, SparseTensor):
        on_diagonal = np.ptp(np.asarray(A.indices), axis=1) == 0

    def offends(values: np.ndarray) -> np.ndarray:
        positive = values > 0
        positive[on_diagonal] = False
        return positive

    return find_in_tensor(A, "A", offends)
