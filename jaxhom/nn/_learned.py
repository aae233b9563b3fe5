"""A layer that learns the whole tensor."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .._results import Solution
from ..entry import solve
from ..runtime import Vector, common_dtype, whole_number
from ..system import rounding_allowance
from ..tensors import CPTensor, DenseTensor, Tensor, shifted
from ._descents import FromScale

_LARGE = 2.0**30  # beside the square of this, 1 is lost in any dtype


@jax.custom_jvp
def _positive(parameter: Array) -> Array:
    """The f > 0 with f - 1/f = parameter. It is like softplus, but falls off as 1/|parameter| and never rounds to 0.

    `jnp.hypot` and its derivative would compile to a dozen more kernels.
    """
    half = jnp.abs(parameter) / 2
    larger = half + jnp.where(half < _LARGE, jnp.sqrt(half**2 + 1), half)
    return jnp.where(parameter >= 0, larger, 1 / larger)


@_positive.defjvp
def _positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    f = _positive(*primals)
    return f, tangents[0] * (f / (f + 1 / f))


class MTensorLayer(eqx.Module):
    """b ≥ 0 ↦ the x with A x^(order-1) = b, for a learned A that is a nonsingular M-tensor at any parameters.

    The parameters give B ≥ 0, v > 0 and g > 0. Then A = diag(d) - B with d = (B v^p + g) / v^p, so that A v^p = g.
    The layer takes one b; use `jax.vmap` for a batch. It never raises: a b that it cannot solve for gives NaN, and
    `solve` says why.

    Args:
        n: the size of b and x.
        order: m ≥ 2.
        rank: if given, B is a `CPTensor` of this rank, with order · n · rank parameters instead of n^order.
        key: a JAX random key for the initial parameters.

    Example:
        >>> import jax
        >>> import jaxhom
        >>> layer = jaxhom.nn.MTensorLayer(2, order=3, key=jax.random.key(0))
        >>> x = layer(jax.numpy.array([1.0, 2]))
        >>> print(layer.tensor()(x).round(3))
        [1. 2.]
    """

    coupling: Float[Array, "..."]  # of B: its entries, or its factors
    scale: Vector  # of v
    margin: Vector  # of g
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)
    rank: int | None = eqx.field(static=True)

    def __init__(self, n: int, order: int, *, rank: int | None = None, key: PRNGKeyArray) -> None:
        self.n, self.order = whole_number(n, "n"), whole_number(order, "order", least=2)
        self.rank = None if rank is None else whole_number(rank, "rank")
        shape = (self.n,) * self.order if self.rank is None else (self.order, self.n, self.rank)
        self.coupling = jax.random.normal(key, shape)
        self.scale, self.margin = jnp.zeros(self.n), jnp.zeros(self.n)

    def _positive_parameters(self) -> list[Array]:
        """In float32 at least: half precision would round away the margin that keeps A nonsingular."""
        parameters = self.coupling, self.scale, self.margin
        dtype = common_dtype(*(parameter.dtype for parameter in parameters))
        return [_positive(parameter.astype(dtype)) for parameter in parameters]

    def tensor(self) -> Tensor:
        """The current A."""
        p, (coupling, v, margin) = self.order - 1, self._positive_parameters()
        B: Tensor
        if self.rank is None:  # each row sums to about 1
            B = DenseTensor(coupling / float(self.n) ** p)
        else:
            B = CPTensor([coupling[0] / self.rank, *(coupling[1:] / self.n)])
        pull = B(v)
        # The floor on g keeps the condition number, and with it the error bound, within what a solve accepts.
        g = margin + rounding_allowance(B, v.dtype) ** 0.5 * pull
        return shifted((pull + g) / v**p, B)

    def solve(self, b: Vector) -> Solution:
        """x with its error bound, or the reason why it is NaN."""
        return solve(self.tensor(), b, method=FromScale(), x0=self._positive_parameters()[1], throw=False)

    def __call__(self, b: Vector, *, key: PRNGKeyArray | None = None) -> Vector:
        """x. `key` is ignored; `eqx.nn.Sequential` passes one."""
        return self.solve(b).x
