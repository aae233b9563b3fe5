"""Whether A is a Z-tensor with a positive diagonal, and b ≥ 0. Unlike a solve's checks, these see subnormal numbers."""

import jax.numpy as jnp

from .._results import Status, first_status
from ..runtime import Count, Flag, is_subnormal, when
from ..system import System, check_stored_numbers
from ..tensors import DenseTensor, Shifted, SparseTensor, Tensor
from ._bits import Census, census, is_negative, is_positive


def check_signs(system: System) -> tuple[Count, Flag]:
    """SUCCESS or what is wrong, and whether A holds a subnormal number."""
    A, b, d, _ = system
    if isinstance(A, Shifted):
        parts = [
            census(array.reshape(len(array), -1) if array.ndim > 1 else array, is_negative)
            for array in A.B.stored().values()
        ]
        negative = jnp.stack([part.counts.any() for part in parts]).any()
        signs = first_status((negative, Status.NEGATIVE_ENTRY), otherwise=Status.SUCCESS)
    else:
        signs, *parts = _of_entries(A)
    unusual = jnp.stack([part.unusual for part in parts]).any()
    not_finite = when(unusual, lambda _: check_stored_numbers(A, b, False, Status.SUCCESS) != Status.SUCCESS, unusual)
    status = first_status(
        (not_finite | ~(jnp.isfinite(b) & jnp.isfinite(d)).all(), Status.NON_FINITE),
        (is_negative(b).any(), Status.NEGATIVE_B),
        (signs != Status.SUCCESS, signs),
        (~is_positive(d).all(), Status.NONPOSITIVE_DIAGONAL),
        ((is_subnormal(b) | is_subnormal(d)).any(), Status.OUT_OF_RANGE),
        otherwise=Status.SUCCESS,
    )
    return status, unusual


def _of_entries(A: Tensor) -> tuple[Count, Census]:
    if isinstance(A, DenseTensor):
        numbers = census(A.array.reshape(A.n, -1), is_positive)
        positive = (numbers.counts > is_positive(A.diagonal()).astype(numbers.counts.dtype)).any()
        return first_status((positive, Status.POSITIVE_OFF_DIAGONAL), otherwise=Status.SUCCESS), numbers
    assert isinstance(A, SparseTensor)
    on_diagonal = (A.indices == A.indices[:, :1]).all(axis=1)
    status = first_status(
        ((is_positive(A.values) & ~on_diagonal).any(), Status.POSITIVE_OFF_DIAGONAL),
        ((is_negative(A.values) & on_diagonal).any(), Status.NONPOSITIVE_DIAGONAL),  # so that repeats cannot cancel
        otherwise=Status.SUCCESS,
    )
    return status, census(A.values, is_positive)
