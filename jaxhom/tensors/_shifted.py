"""A = sI - B, for any kind of nonnegative tensor B."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .._results import Status, first_status
from ..runtime import Count, Flag, Vector, float_array, own_dtype, unwrapped
from ._base import Dense, Entries, Linearisation, Tensor, Traits, least_stored
from ._foreign import as_tensor


def shifted(s: Any, B: Any) -> "Shifted":
    """The tensor sI - B, where s is a number or a vector of length n, and B is a nonnegative tensor of any kind.

    It is a nonsingular M-tensor if s exceeds the spectral radius of B, which `perron` computes.

    Example:
        >>> import jaxhom
        >>> A = jaxhom.shifted(3, [[0.0, 1], [2, 0]])
        >>> print(A([1.0, 1]))
        [2. 1.]
    """
    s, B = unwrapped(s), as_tensor(B)
    if isinstance(B, Shifted):
        raise TypeError("B must be a nonnegative tensor, not itself the result of shifted()")
    dtype = own_dtype(s) if getattr(s, "ndim", 0) else None  # a lone number follows B
    s = float_array(s, "s", B.dtype)
    if s.shape not in ((), (B.n,)):
        raise ValueError(f"s must be a number or have shape ({B.n},), not {s.shape}")
    return Shifted(s.astype(B.dtype) if dtype is None and B.dtype is not None else s, B)


class Shifted(Tensor):
    """What `shifted` returns."""

    s: Float[Array, " *n"]
    B: Tensor

    @property
    def n(self) -> int:
        return self.B.n

    @property
    def order(self) -> int:
        return self.B.order

    @property
    def dtype(self) -> np.dtype | None:
        dtypes = [self.B.dtype, self.s.dtype if self.s.ndim else None]
        return max(filter(lambda dtype: dtype is not None, dtypes), key=lambda dtype: dtype.itemsize, default=None)  # type: ignore[union-attr]

    @property
    def traits(self) -> Traits:
        return self.B.traits

    def stored(self) -> dict[str, Array]:
        return {".s": self.s, **{f".B{suffix}": array for suffix, array in self.B.stored().items()}}

    def astype(self, dtype: np.dtype) -> Self:
        return type(self)(self.s.astype(dtype), self.B.astype(dtype))

    def written_out(self) -> Dense:
        return (0 - self.B.written_out()).at[np.diag_indices(self.n, self.order)].add(self.s)  # -B would hold -0.0

    def contract(self, x: Vector) -> Vector:
        return self.s * x ** (self.order - 1) - self.B.contract(x)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        return self.around(self.B.linearise(x, previous and previous.data, exact))

    def around(self, inner: Linearisation) -> Linearisation:
        """The linearisation, from that of B."""
        return Linearisation(inner.x, self.s * inner.x ** (self.order - 1) - inner.value, inner, inner.drift)

    def _slope(self, x: Vector) -> Vector:
        return (self.order - 1) * self.s * x ** (self.order - 2)

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        return self._slope(at.x) * v - self.B.jvp(at.data, v)

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        inner = self.B.jvp_for_matrix(at.data)
        return lambda v: self._slope(at.x) * v - inner(v)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        return Entries.sum(Entries.diagonal(self._slope(at.x)), self.B.jacobian_entries(at.data).times(-1))

    def coordinates(self) -> tuple[Array, Array]:
        return self.B.coordinates()

    def diagonal(self) -> Vector:
        return jnp.broadcast_to(self.s, (self.n,))  # not s - B[i, ..., i], which may cancel

    def sign_status(self) -> Count:
        return first_status((least_stored(self.B) < 0, Status.NEGATIVE_ENTRY), otherwise=Status.SUCCESS)


def as_nonnegative(tensor: Any) -> Tensor:
    """A tensor for a place where B ≥ 0 is needed."""
    if isinstance(tensor, Shifted):
        raise TypeError("a nonnegative tensor is needed here: pass B, not shifted(s, B)")
    return as_tensor(tensor)
