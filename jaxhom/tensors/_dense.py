"""A tensor with every entry stored."""

import functools
import math
import operator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from .._results import Status, first_status
from ..runtime import Count, Flag, Scalar, Vector, float_array
from ._alternate import both_halves, next_half
from ._base import Dense, Linearisation, Tensor, Traits
from ._contract import Unfolded, contract, expand, is_tiny, matvec, split

_LARGE = 2**20  # entries; above this a tensor leaves the cache, and reading it is what costs time


class DenseTensor(Tensor):
    """An array of shape (n, ..., n), with at least two axes. The plain array works wherever this does.

    Example:
        >>> import jaxhom
        >>> A = jaxhom.DenseTensor([[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]])
        >>> print(A([3.0, 2]))
        [14.  4.]
    """

    array: Dense

    def __init__(self, array: Any) -> None:
        self.array = float_array(array, "the tensor")
        shape = self.array.shape
        if len(shape) < 2 or len(set(shape)) > 1 or shape[0] == 0:
            raise ValueError(f"a tensor must have shape (n, ..., n), with n >= 1 and at least two axes, not {shape}")

    @property
    def n(self) -> int:
        return self.array.shape[-1]

    @property
    def order(self) -> int:
        return self.array.ndim

    @property
    def traits(self) -> Traits:
        n, p = self.n, self.order - 1
        return Traits(
            product_cost=n**2,
            workspace=2 * n ** (1 + split(p)[1]),
            log_terms=p * math.log2(n),
            tiny=is_tiny(n, self.array.size),
            dense_jacobian=True,
            full=True,
            estimates_jacobian=self._alternates,
        )

    @property
    def _unfolded(self) -> Unfolded:
        return self.array.reshape(self.n, -1)

    @property
    def _alternates(self) -> bool:
        return self.order > 2 and self.array.size >= _LARGE

    def stored(self) -> dict[str, Array]:
        return {"": self.array}

    def todense(self) -> Dense:
        return self.array

    written_out = todense

    def contract(self, x: Vector) -> Vector:
        return contract(self._unfolded, x, self.order - 1)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        p = self.order - 1
        if p == 1:  # the Jacobian is the tensor, which must stay out of a loop's state
            return Linearisation(x, matvec(self.array, x), None, jnp.zeros((), x.dtype))
        if not self._alternates:
            return Linearisation(x, *expand(self._unfolded, x, p), jnp.zeros((), x.dtype))
        if previous is None:
            return both_halves(self._unfolded, x, p)
        return next_half(self._unfolded, self.diagonal(), x, p, previous, exact)

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return matvec(self.array if self.order == 2 else at.data.jacobian if self._alternates else at.data, v)

    @property
    def _diagonal_index(self) -> np.ndarray:
        """Where each row, flattened, has its diagonal entry."""
        return np.arange(self.n) * sum(self.n**k for k in range(self.order - 1))

    def diagonal(self) -> Vector:
        if self.traits.tiny:  # a gather would be a loop over the systems of a batch
            return self.array.ravel()[:: sum(self.n**k for k in range(self.order))]
        index = self._diagonal_index[:, None]
        return jnp.take_along_axis(self._unfolded, index, axis=1, mode="promise_in_bounds")[:, 0]

    def largest_entry(self) -> Scalar:
        return jnp.maximum(self.diagonal().max(), -self.array.min())

    def sign_status(self) -> Count:
        if self._alternates:
            # Masking the diagonal costs over ten reads. So take the maxima of whole stretches of each row, in one
            # read, and look apart at the n stretches that hold the diagonal.
            stretches = self.array.reshape(self.n, -1, _stretch(self.n, self.order - 1))
            holder, place = np.divmod(self._diagonal_index, stretches.shape[2])
            holders = jnp.take_along_axis(stretches, holder[:, None, None], axis=1, mode="promise_in_bounds")[:, 0]
            in_other_stretch = _has_other_positive_entry(stretches.max(axis=2), holder)
            positive = in_other_stretch | _has_other_positive_entry(holders, place)
        elif self.traits.tiny:  # with no long axis, XLA reduces this in one kernel
            indices = [lax.broadcasted_iota(int, self.array.shape, axis) for axis in range(self.order)]
            off_diagonal = functools.reduce(operator.or_, [index != indices[0] for index in indices[1:]])
            positive = jnp.any((self.array > 0) & off_diagonal)
        else:
            positive = _has_other_positive_entry(self._unfolded, self._diagonal_index)
        return first_status((positive, Status.POSITIVE_OFF_DIAGONAL), otherwise=Status.SUCCESS)


def _stretch(n: int, p: int) -> int:
    """A length that divides the n^p entries of a row. XLA's `max` runs at the speed of memory from about 1,000 on."""
    fibre = n ** split(p)[1]
    return fibre * next((k for k in range(1, n // 16) if n % k == 0 and k * fibre >= 1000), 1)


def _has_other_positive_entry(T: Unfolded, skipped: np.ndarray) -> Flag:
    """Whether T has a positive entry, apart from one skipped in each row."""
    return jnp.any((T > 0) & (jnp.arange(T.shape[1])[None, :] != jnp.asarray(skipped)[:, None]))
