"""The interface between the solvers and every kind of tensor."""

import abc
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from .._arrays import Count, Flag, Scalar, Vector, common_dtype, own_dtype, real_array
from .._scaling import is_subnormal

Test = Callable[[np.ndarray], np.ndarray]


class Linearisation(NamedTuple):
    """A tensor near the point x. It never holds the tensor itself, which a vmapped loop would copy for each lane."""

    x: Vector
    value: Vector  # A x^p, always exact
    data: Any  # what the tensor needs for products with its Jacobian
    drift: Scalar  # how far off, relatively, the Jacobian's off-diagonal part may be; 0 if it is exact


class Entries(NamedTuple):
    """A sparse matrix in coordinates. Repeats add up."""

    rows: Int[Array, " entries"]
    columns: Int[Array, " entries"]
    values: Float[Array, " entries"]

    @classmethod
    def diagonal(cls, values: Vector) -> "Entries":
        index = jnp.arange(len(values), dtype=jnp.int32)
        return cls(index, index, values)

    @classmethod
    def sum(cls, *parts: "Entries") -> "Entries":
        return cls(*map(jnp.concatenate, zip(*parts, strict=True)))

    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def times(self, factor: Array | float) -> "Entries":
        return self._replace(values=self.values * factor)


class Tensor(eqx.Module):
    """A tensor of order m and dimension n. Calling it on a vector x gives A x^(m-1).

    Every kind of tensor is a pytree and derives from this class. `n`, `order`, `dtype` and the call are public. The
    other members serve the solvers and may change.
    """

    if TYPE_CHECKING:  # each kind has these two, as fields or as properties

        @property
        def n(self) -> int: ...

        @property
        def order(self) -> int: ...

    def __call__(self, x: Any) -> Vector:
        """A x^(m-1)."""
        dtype = common_dtype(self.dtype, own_dtype(x))
        x = real_array(x, "x")
        if x.shape != (self.n,):
            raise ValueError(f"x has shape {x.shape}, but the tensor needs ({self.n},)")
        return self.astype(dtype).contract(jnp.asarray(x, dtype))

    @property
    def dtype(self) -> np.dtype | None:
        """The dtype of the stored numbers."""
        return next((array.dtype for array in self.stored().values()), None)

    @abc.abstractmethod
    def contract(self, x: Vector) -> Vector:
        """A x^p, for x of the tensor's dtype."""

    @abc.abstractmethod
    def stored(self) -> dict[str, Array]:
        """The arrays whose signs and finiteness decide those of the entries, by the suffix that names each."""

    @property
    @abc.abstractmethod
    def product_cost(self) -> int:
        """About how many numbers one product with the Jacobian touches."""

    @property
    def workspace(self) -> int:
        """About how many numbers a linearisation holds at once."""
        return self.product_cost

    @property
    def is_tiny(self) -> bool:
        """Whether the kernels are written out term by term, with no matrix product or scatter."""
        return False

    def astype(self, dtype: np.dtype) -> Self:
        """The same tensor in another floating dtype."""
        return jax.tree.map(lambda leaf: leaf.astype(dtype) if eqx.is_inexact_array(leaf) else leaf, self)

    @property
    def log_terms(self) -> float:
        """log2 of the number of terms whose rounding errors meet in one component of A x^p."""
        return (self.order - 1) * math.log2(self.n)

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        """A x^p and its Jacobian. Unless `exact`, a tensor may reuse part of `previous` and declare the drift."""
        return Linearisation(x, self.contract(x), None, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        """D_x(A x^p) v."""
        return jax.jvp(self.contract, (at.x,), (v,))[1]

    def pattern(self, ones: Vector) -> Linearisation:
        """A linearisation at x = 1 of which only the zeros of the Jacobian need be right."""
        return self.linearise(ones)

    @property
    def entries_known(self) -> bool:
        """Whether the zeros of A x^p, for x of zeros and ones, tell where the entries are."""
        return True

    @property
    def dense_jacobian(self) -> bool:
        """Whether a linearisation holds the Jacobian as a matrix, so that products with it are cheap."""
        return False

    @property
    def grid_like(self) -> bool:
        """Whether the Jacobian is sparse and has sparse LU factors too."""
        return False

    def jacobian_entries(self, at: Linearisation) -> Entries:
        """D_x(A x^p) in coordinates."""
        raise TypeError(f"a {type(self).__name__} has no sparse Jacobian; use linear_solver=Krylov() or DenseDirect()")

    def diagonal(self) -> Vector:
        """The d of a split A = diag(d) - B with B ≥ 0."""
        raise self._needs_shift()

    def largest_entry(self) -> Scalar:
        """max |A| for a Z-tensor, or the largest diagonal entry where the others are not stored."""
        return self.diagonal().max()

    def has_subnormal(self) -> Flag:
        """Whether a stored number is so small that the processor may take it for zero."""
        return jnp.array([is_subnormal(array).any() for array in self.stored().values()], bool).any()

    def has_negative(self) -> Flag:
        """Whether the tensor fails to be nonnegative."""
        minima = [jnp.min(array, initial=0) < 0 for array in self.stored().values()]
        return jnp.any(jnp.array(minima, bool))

    def sign_status(self) -> Count:
        """SUCCESS if this is a Z-tensor, and otherwise what is wrong."""
        raise self._needs_shift()

    def _needs_shift(self) -> TypeError:
        return TypeError(f"a {type(self).__name__} describes a nonnegative B; solve with A = jaxhom.shifted(s, B)")

    def is_finite(self, like: Vector) -> Flag:
        """Whether every entry is finite. `like` is any vector that the tensor takes."""
        return jnp.array([jnp.isfinite(array).all() for array in self.stored().values()], bool).all()

    def find(self, name: str, offends: Test, off_diagonal: bool = False) -> str | None:
        """The first offending stored number, as in "A[4, 1, 2] = 0.5". For concrete tensors only."""
        found = (find_in(array, name + suffix, offends) for suffix, array in self.stored().items())
        return next(filter(None, found), None)

    def find_diagonal(self, name: str, offends: Test) -> str | None:
        """Like `find`, among the numbers of `diagonal()`."""
        return find_in(self.diagonal(), name, offends, lambda index: index * self.order)


def find_in(array: Any, name: str, offends: Test, position: Callable[[tuple], Any] = tuple) -> str | None:
    """The first offending number of an array, named by `position` of its index."""
    array = np.asarray(array)
    offending = offends(array)
    if not offending.any():
        return None
    index = np.unravel_index(np.argmax(offending), array.shape)
    place = f"[{', '.join(map(str, position(index)))}]" if array.ndim else ""
    return f"{name}{place} = {array[index]!s}"
