"""A tensor with every entry stored."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from .._arrays import Count, Flag, Scalar, Vector, float_array
from .._scaling import is_subnormal
from .._solution import Status, first_status
from ._alternate import both_halves, next_half
from ._base import Linearisation, Tensor, Test, find_in
from ._contract import Unfolded, contract, expand, is_tiny, matvec, split

_LARGE = 2**20  # entries; above this a tensor leaves the cache, and reading it is what costs time


class DenseTensor(Tensor):
    """An array of shape (n, ..., n), with at least two axes. The plain array works wherever this does."""

    array: Float[Array, "n ..."]

    def __init__(self, array: Any) -> None:
        self.array = float_array(array, "the tensor")
        shape = self.array.shape
        if len(shape) < 2 or len(set(shape)) > 1 or shape[0] == 0:
            raise ValueError(f"a tensor must have shape (n, ..., n), with n ≥ 1 and at least two axes, not {shape}")

    @property
    def n(self) -> int:
        return self.array.shape[-1]

    @property
    def order(self) -> int:
        return self.array.ndim

    @property
    def product_cost(self) -> int:
        return self.n**2

    @property
    def workspace(self) -> int:
        return 2 * self.n ** (1 + split(self.order - 1)[1])

    @property
    def is_tiny(self) -> bool:
        return is_tiny(self.n, self.array.size)

    @property
    def dense_jacobian(self) -> bool:
        return True

    @property
    def _unfolded(self) -> Unfolded:
        return self.array.reshape(self.n, -1)

    @property
    def _alternates(self) -> bool:
        return self.order > 2 and self.array.size >= _LARGE

    def stored(self) -> dict[str, Array]:
        return {"": self.array}

    def contract(self, x: Vector) -> Vector:
        return contract(self._unfolded, x, self.order - 1)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        p = self.order - 1
        if not self._alternates:
            return Linearisation(x, *expand(self._unfolded, x, p), jnp.zeros((), x.dtype))
        if previous is None:
            return both_halves(self._unfolded, x, p)
        return next_half(self._unfolded, self.diagonal(), x, p, previous, exact)

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return matvec(at.data.jacobian if self._alternates else at.data, v)

    def _diagonal_index(self, slots: int) -> np.ndarray:
        """Where (i, ..., i) lies when `slots` axes are flattened into one."""
        return np.arange(self.n) * sum(self.n**k for k in range(slots))

    def diagonal(self) -> Vector:
        if self.is_tiny:  # a gather would be a loop over the systems of a batch
            return self.array.ravel()[:: sum(self.n**k for k in range(self.order))]
        index = self._diagonal_index(self.order - 1)
        return jnp.take_along_axis(self._unfolded, index[:, None], axis=1, mode="promise_in_bounds")[:, 0]

    def largest_entry(self) -> Scalar:
        return jnp.maximum(self.diagonal().max(), -self.array.min())

    def has_subnormal(self) -> Flag:
        def look(j: Count, found: Flag) -> Flag:  # in slices, or XLA would store a flag for every entry
            return found | is_subnormal(self.array[:, j]).any()

        return lax.fori_loop(0, self.n, look, jnp.bool(False))

    def sign_status(self) -> Count:
        p = self.order - 1
        if self._alternates:
            # Masking the diagonal costs over ten reads. So take the maxima of whole fibres, in one read, and look
            # apart at the n fibres that cross the diagonal.
            L, R = split(p)
            fibres = self.array.reshape(self.n, self.n**L, self.n**R)
            crossing = jnp.take_along_axis(fibres, self._diagonal_index(L)[:, None, None], axis=1)[:, 0]
            positive = self._positive_beside(fibres.max(axis=2), L) | self._positive_beside(crossing, R)
        else:
            positive = self._positive_beside(self._unfolded, p)
        return first_status((positive, Status.POSITIVE_OFF_DIAGONAL), otherwise=Status.SUCCESS)

    def _positive_beside(self, T: Unfolded, slots: int) -> Flag:
        """Whether T has a positive entry off its diagonal."""
        beside = jnp.arange(T.shape[1])[None, :] != jnp.asarray(self._diagonal_index(slots))[:, None]
        return jnp.any((T > 0) & beside)

    def find(self, name: str, offends: Test, off_diagonal: bool = False) -> str | None:
        def test(array: np.ndarray) -> np.ndarray:
            offending = offends(array)
            if off_diagonal:
                offending[np.diag_indices(self.n, self.order)] = False
            return offending

        return find_in(self.array, name, test)


def as_tensor(tensor: Any) -> Tensor:
    """A tensor as it is, and anything else as a `DenseTensor`."""
    return tensor if isinstance(tensor, Tensor) else DenseTensor(tensor)
