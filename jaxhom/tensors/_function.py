"""A tensor known only by what it does to a vector."""

import abc
import math
from collections.abc import Callable
from typing import Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from ..runtime import Closure, Vector, default_float, whole_number
from ._base import Linearisation, Tensor, Traits


class KnownByFunction(Tensor):
    """A kind whose product is the caller's function, and whose entries are not known."""

    fn: eqx.AbstractVar[Closure]

    @property
    @abc.abstractmethod
    def _log_terms(self) -> float: ...

    @property
    def traits(self) -> Traits:
        numbers = self.n + self.fn.largest_array
        return Traits(
            product_cost=numbers,
            workspace=numbers,
            log_terms=self._log_terms,
            matrix_workspace=self.n * numbers,
            entries_known=False,
        )

    def stored(self) -> dict[str, Array]:
        return {}

    def astype(self, dtype: np.dtype) -> Self:
        return self

    def contract(self, x: Vector) -> Vector:
        return self.fn(x)

    def jvp(self, at: Linearisation, v: Vector) -> Vector:
        self.fn.check_forward_mode("fn")
        return jax.jvp(self.fn, (at.x,), (v,))[1]


class FunctionTensor(KnownByFunction):
    """The tensor B with B x^(order-1) = fn(x). The caller vouches that there is one, and that it is nonnegative.

    For `solve`, fn need be no polynomial. It is enough that it is nonnegative, monotone, homogeneous of degree
    order - 1, and concave in y = x^(order-1). Without concavity a solve may fail, but its answers are still right.

    Args:
        fn: a JAX function from shape (n,) to shape (n,). It may be an Equinox module, or close over arrays; solutions
            are differentiable with respect to both. It is traced here, as it is now, in JAX's default floating dtype.
        n: the dimension.
        order: m, so that fn is homogeneous of degree m - 1.

    Example:
        >>> import jaxhom
        >>> B = jaxhom.FunctionTensor(lambda x: x[::-1] ** 2, n=2, order=3)
        >>> print(jaxhom.solve(jaxhom.shifted(2, B), [4.0, 4]).x.round(4))
        [2. 2.]
    """

    fn: Closure
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)

    def __init__(self, fn: Callable[[Vector], Vector], n: int, order: int) -> None:
        self.n, self.order = whole_number(n, "n"), whole_number(order, "order", least=2)
        self.fn = Closure(fn, "fn", jax.ShapeDtypeStruct((self.n,), default_float()))

    @property
    def _log_terms(self) -> float:
        return (self.order - 1) * math.log2(self.n)
