"""A layer that learns the whole tensor."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from .._results import Solution
from ..entry import solve
from ..linear import LinearSolver, PreparedMultigrid, check_solver
from ..runtime import Vector, common_dtype, real_array, unwrapped, whole_number
from ..tensors import CPTensor, DenseTensor, Tensor
from ._descents import FromScale
from ._m_tensor import checked_margin, default_margin, m_tensor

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

    The parameters give B ≥ 0, v > 0 and g > 0. Then A = m_tensor(B, v, g, margin=margin).
    The layer takes one b; use `jax.vmap` for a batch. It raises only for a wrong shape or type: a b that it cannot
    solve for gives NaN, and `solve` says why.

    Args:
        n: the size of b and x.
        order: m ≥ 2.
        rank: if given, B is a `CPTensor` of this rank, with order · n · rank parameters instead of n^order.
        key: a JAX random key for the initial parameters.
        linear_solver: `DenseDirect()` or `Krylov()`; by default what suits A.
        margin: the floor on g, as a share of B v^p. By default it follows the dtype: about 1e-3 in float32 and 5e-8 in
            float64. Give a number if the same parameters must give the same function in both.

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
    _floor: float | None = eqx.field(static=True)  # the argument `margin`. Stored layers have that name for the leaf
    _linear_solver: LinearSolver | None = eqx.field(static=True)

    def __init__(
        self,
        n: int,
        order: int,
        *,
        rank: int | None = None,
        key: PRNGKeyArray,
        linear_solver: LinearSolver | None = None,
        margin: float | None = None,
    ) -> None:
        self.n, self.order = whole_number(n, "n"), whole_number(order, "order", least=2)
        self.rank = None if rank is None else whole_number(rank, "rank")
        self._floor = None if margin is None else checked_margin(margin)
        self._linear_solver = check_solver(linear_solver)
        if isinstance(linear_solver, PreparedMultigrid):
            raise TypeError("a prepared solver serves one sparse tensor; the layer needs DenseDirect() or Krylov()")
        shape = (self.n,) * self.order if self.rank is None else (self.order, self.n, self.rank)
        self.coupling = jax.random.normal(unwrapped(key), shape)
        self.scale, self.margin = jnp.zeros(self.n), jnp.zeros(self.n)

    def tensor(self) -> Tensor:
        """The current A."""
        return _tensor_and_v(unwrapped(self))[0]

    def solve(self, b: Vector) -> Solution:
        """x with its error bound, or the reason why it is NaN."""
        if (shape := real_array(b, "b").shape) != (self.n,):
            raise ValueError(f"b has shape {shape}, but the layer needs ({self.n},); for a batch use jax.vmap")
        A, v = _tensor_and_v(unwrapped(self))
        return solve(A, b, method=FromScale(), x0=v, linear_solver=self._linear_solver, throw=False)

    def __call__(self, b: Vector, *, key: PRNGKeyArray | None = None) -> Vector:
        """x. `key` is ignored; `eqx.nn.Sequential` passes one."""
        return self.solve(b).x


@functools.partial(jax.jit, inline=True)
def _tensor_and_v(layer: MTensorLayer) -> tuple[Tensor, Vector]:
    parameters = layer.coupling, layer.scale, layer.margin
    dtype = common_dtype(*(parameter.dtype for parameter in parameters))  # half precision would round the margin away
    coupling, v, g = (_positive(parameter.astype(dtype)) for parameter in parameters)
    B: Tensor
    if layer.rank is None:  # each row sums to about 1
        B = DenseTensor(coupling / float(layer.n) ** (layer.order - 1))
    else:
        B = CPTensor([coupling[0] / layer.rank, *(coupling[1:] / layer.n)])
    margin = default_margin(B, dtype) if layer._floor is None else layer._floor
    return m_tensor(B, v, g, margin=margin), v
