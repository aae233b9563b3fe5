"""The interface between the solvers and every kind of tensor."""

import abc
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..runtime import (
    Count,
    Flag,
    Scalar,
    Vector,
    common_dtype,
    compiled,
    detached,
    free_memory,
    matmul,
    own_dtype,
    placed_automatically,
    real_array,
    unwrapped,
    with_reusable_functions,
)

Dense = Float[Array, "n ..."]

_MODERATE = 512  # unknowns
_AFFORDABLE = 2**25  # numbers that `jax.jacfwd` may hold at once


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

    def as_matrix(self, n: int) -> Float[Array, "n n"]:
        places = jnp.zeros((n, n), self.values.dtype).at[self.rows, self.columns]
        return places.add(self.values, mode="promise_in_bounds", wrap_negative_indices=False)

    def as_product(self, n: int) -> Callable[[Vector], Vector]:
        """The product with the n × n matrix, made dense. In coordinates, n products would hold n numbers an entry."""
        return functools.partial(matmul, self.as_matrix(n))

    def times(self, factor: Array | float) -> "Entries":
        return self._replace(values=self.values * factor)


class Traits(NamedTuple):
    """What the solvers may know of a tensor's costs and abilities without looking at its numbers."""

    product_cost: int  # about how many numbers one product with the Jacobian touches
    workspace: int  # about how many numbers a linearisation holds at once
    log_terms: float  # log2 of the number of terms whose rounding errors meet in one component of A x^p
    matrix_workspace: int = 0  # numbers that forming the Jacobian as a matrix holds, beyond that and the matrix
    tiny: bool = False  # the kernels are written out term by term, with no matrix product or scatter
    entries_known: bool = True  # A x^p, for x of zeros and ones, tells where the entries are
    dense_jacobian: bool = False  # a linearisation holds the Jacobian as a matrix, so products with it are cheap
    full: bool = False  # as a rule every unknown drives every other, so that Krylov steps converge quickly
    estimates_jacobian: bool = False  # `linearise` is faster if it need not be exact
    grid_like: bool = False  # the Jacobian is sparse, and has sparse LU factors too
    wide_mesh: bool = False  # the pattern is a mesh, and so wide that multigrid beats elimination
    sparse_jacobian: bool = False  # it has `jacobian_entries`
    coordinates: bool = False  # it can list its entries
    symmetric: bool = False  # in all its indices
    connected: bool | None = None  # whether it is irreducible if no stored number is 0; None if that is not known
    homogeneous: bool = True  # as every true tensor is, so that x can be rescaled

    @classmethod
    def of_sum(cls, parts: Sequence["Traits"]) -> "Traits":
        return cls(
            product_cost=sum(part.product_cost for part in parts),
            workspace=sum(part.workspace for part in parts),
            log_terms=max(part.log_terms for part in parts) + math.log2(len(parts)),
            matrix_workspace=sum(part.matrix_workspace for part in parts),
            entries_known=all(part.entries_known for part in parts),
            dense_jacobian=any(part.dense_jacobian for part in parts),
            full=any(part.full for part in parts),
            grid_like=all(part.grid_like for part in parts),
            wide_mesh=any(part.wide_mesh for part in parts),
            sparse_jacobian=all(part.sparse_jacobian for part in parts),
            coordinates=all(part.coordinates for part in parts),
        )


def suits_dense_jacobian(n: int, product_cost: int) -> bool:
    """Whether it is harmless to form the Jacobian as a matrix, by n products."""
    return n <= _MODERATE and n * product_cost <= _AFFORDABLE


class Tensor(eqx.Module):
    """A tensor of order m and dimension n. Calling it on a vector x gives A x^(m-1).

    Every kind of tensor is a pytree and derives from this class. `n`, `order`, `dtype`, `todense` and the call are
    public. The other members serve the solvers and may change.

    Example:
        >>> import jaxhom
        >>> A = jaxhom.SparseTensor([[0, 1, 1]], [2.0], n=2)
        >>> print(isinstance(A, jaxhom.Tensor), A.n, A.order, A([1.0, 3]))
        True 2 3 [18.  0.]
    """

    if TYPE_CHECKING:  # each kind has these two, as fields or as properties

        @property
        def n(self) -> int: ...

        @property
        def order(self) -> int: ...

    def __call__(self, x: Any) -> Vector:
        """A x^(m-1)."""
        A = unwrapped(self)
        dtype = common_dtype(A.dtype, own_dtype(x))
        x = real_array(x, "x")
        if x.shape != (A.n,):
            raise ValueError(f"x has shape {x.shape}, but the tensor needs ({A.n},)")
        pair = A.astype(dtype), detached(x, dtype)
        if not A.traits.entries_known:
            return _function_product(with_reusable_functions(pair), None)
        return placed_automatically(_compiled_product, pair)

    def todense(self) -> Dense:
        """All entries, as an array of shape (n, ..., n).

        Raises:
            MemoryError: before anything is allocated, if the array and one temporary like it would not fit.
            TypeError: for a `FunctionTensor`, whose entries are not known.

        Example:
            >>> import jaxhom
            >>> jaxhom.shifted(3, jaxhom.SparseTensor([[0, 1]], [2.0], n=2)).todense().tolist()
            [[3.0, -2.0], [0.0, 3.0]]
        """
        if not self.traits.entries_known:
            raise TypeError("the entries of a FunctionTensor are not known; call it instead: A(x) is A x^(m-1)")
        dtype = common_dtype(self.dtype)
        if self.n**self.order > (room := free_memory() / (2 * dtype.itemsize)):
            raise MemoryError(
                f"the dense tensor would have {self.n}^{self.order} entries, but there is room for about {room:.2g}; "
                "A(x) gives A x^(m-1) without forming it"
            )
        return placed_automatically(_written_out, unwrapped(self).astype(dtype))

    @property
    def dtype(self) -> np.dtype | None:
        """The dtype of the stored numbers."""
        return next((array.dtype for array in self.stored().values()), None)

    def astype(self, dtype: np.dtype) -> Self:
        """The same tensor in another floating dtype."""
        return jax.tree.map(lambda leaf: leaf.astype(dtype) if eqx.is_inexact_array(leaf) else leaf, self)

    @property
    @abc.abstractmethod
    def traits(self) -> Traits: ...

    @abc.abstractmethod
    def stored(self) -> dict[str, Array]:
        """The arrays whose signs and finiteness decide those of the entries, by the suffix that names each."""

    @abc.abstractmethod
    def contract(self, x: Vector) -> Vector:
        """A x^p, for x of the tensor's dtype."""

    def written_out(self) -> Dense:
        """`todense` without its checks."""
        raise NotImplementedError

    def linearise(self, x: Vector, previous: Linearisation | None = None, exact: Flag | bool = True) -> Linearisation:
        """A x^p and its Jacobian. Unless `exact`, a tensor may reuse part of `previous` and declare the drift."""
        return Linearisation(x, self.contract(x), None, jnp.zeros((), x.dtype))

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        """D_x(A x^p) v."""
        return jax.jvp(self.contract, (at.x,), (v,))[1]

    def jvp_for_matrix(self, at: Linearisation) -> Callable[[Vector], Vector]:
        """`jvp` in a form that suits n directions at once, as `jax.jacfwd` takes them."""
        return functools.partial(self.jvp, at)

    def jacobian_entries(self, at: Linearisation) -> Entries:
        """D_x(A x^p) in coordinates."""
        raise TypeError(f"a {type(self).__name__} has no sparse Jacobian; use linear_solver=Krylov() or DenseDirect()")

    def coordinates(self) -> tuple[Int[Array, "entries m"], Bool[Array, " entries"]]:
        """The indices of the entries, and which are not 0. The diagonal may be missing. See `traits.coordinates`."""
        raise NotImplementedError

    def pattern(self) -> "Tensor":
        """A tensor, cheaper if possible, whose Jacobian at x = 1 has the same zeros."""
        return self

    # The rest is for a kind that can be A itself, and not only the B of `shifted(s, B)`.

    def diagonal(self) -> Vector:
        """The d of a split A = diag(d) - B with B ≥ 0."""
        raise _needs_shift(self)

    def sign_status(self) -> Count:
        """SUCCESS if this is a Z-tensor, and otherwise what is wrong."""
        raise _needs_shift(self)

    def largest_entry(self) -> Scalar:
        """max |A| for a Z-tensor, or the largest diagonal entry where the others are not stored."""
        return self.diagonal().max()


def _product(pair: tuple[Tensor, Vector]) -> Vector:
    A, x = pair
    return A.contract(x)


_compiled_product = jax.jit(_product, inline=True)
_function_product = compiled(lambda pair, _: _product(pair))
_written_out = jax.jit(lambda A: A.written_out())


def _needs_shift(tensor: Tensor) -> TypeError:
    return TypeError(f"a {type(tensor).__name__} describes a nonnegative B; solve with A = jaxhom.shifted(s, B)")


def least_stored(B: Tensor) -> Scalar:
    """The least number that B stores, or 1 if that is less. For `(array < 0).any()`, XLA would store every flag."""
    minima = [jnp.min(array, initial=1) for array in B.stored().values()]
    return functools.reduce(jnp.minimum, minima, jnp.array(1.0))


def sum_of_outer_products(factors: Sequence[Float[Array, "n rank"]]) -> Dense:
    """Σ_r factors[0][:, r] ⊗ ... ⊗ factors[-1][:, r], n terms at a time, so that no array is larger than the result."""
    n, rank = factors[0].shape
    blocks = [jnp.pad(factor, ((0, 0), (0, -rank % n))).T.reshape(-1, n, n) for factor in factors]

    def outer(left: Array, right: Array) -> Array:
        return (left[:, :, None] * right[:, None, :]).reshape(n, -1)

    def add(total: Array, block: list[Array]) -> tuple[Array, None]:
        return total + matmul(block[0].T, functools.reduce(outer, block[1:])), None

    total = jnp.zeros((n, n ** (len(factors) - 1)), factors[0].dtype)
    return jax.lax.scan(add, total, blocks)[0].reshape((n,) * len(factors))


def leaving_one_out(slots: list[Array], weights: Array) -> list[Array]:
    """The derivatives of weights · Π slots with respect to each slot."""
    return [functools.reduce(operator.mul, slots[:k] + slots[k + 1 :], weights) for k in range(len(slots))]
