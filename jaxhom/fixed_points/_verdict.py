"""What can be concluded at a point x: that the least fixed point is near, or that it is infinite."""

import jax
import jax.numpy as jnp
from jax import lax

from .._results import Status, first_status
from ..runtime import Count, Flag, Mask, Scalar, Vector, fixed_point, largest_magnitude
from ..system import EVIDENCE_ROUNDS, System, certify, disproves
from ..tensors import DenseTensor, Linearisation, Monomials, Polynomial, Slope, SparseTensor

_ABOVE = 2  # times the first-order bound: how far above x a point is looked for that lies above the solution
_POWER_STEPS = 32  # they find the direction in which x grows, if it grows so fast that a linear solve fails


def judge(system: System, at: Linearisation, w: Vector) -> tuple[Count, Scalar]:
    """The status and the error bound of the point at.x, from the solution w of its `bound_equation`.

    The certificate shows that I - P′ is a nonsingular M-matrix, and so that no solution lies further below x than the
    bound. Near a critical system there may be none at all: only a point u with P(u) < u shows that one lies below u.
    """
    A, x = system.A, at.x
    assert isinstance(A, Polynomial)
    status, bound, _ = certify(system, at, 0, jnp.where(system.support, w, 1), converged=jnp.bool(True))
    u = jnp.where(system.support, x * (1 + _ABOVE * w), 0)
    at_u, at_large = lax.map(A.sum_of_terms, jnp.stack([u, jnp.where(system.support, jnp.maximum(x, 1), 0)]))
    sides = system.sides(u, u - at_u)
    is_above = (~system.support | (sides.left - sides.right >= system.allowance * sides.size)).all()
    status = first_status(
        ((system.support & _may_have_underflowed(system, x, at_large)).any(), Status.OUT_OF_RANGE),
        ((status == Status.SUCCESS) & ~is_above, Status.ILL_CONDITIONED),
        otherwise=status,
    )
    return status, jnp.where(is_above, _ABOVE * bound, jnp.inf)


def _may_have_underflowed(system: System, x: Vector, at_large: Vector) -> Mask:
    """Whether a row could have lost a term that matters, since a part of its product was too small for the dtype.

    That part is some x times an entry, and the other x are large; or it is a product of x alone, and the rest is large.
    Stored entries are multiplied in before the last x.
    """
    assert isinstance(system.A, Polynomial)
    info, degree = jnp.finfo(x.dtype), system.A.degree
    are_stored = all(isinstance(term, Monomials | DenseTensor | SparseTensor) for term in system.A.terms)
    small_product = jnp.where(system.support, x, 1).min() ** (degree - are_stored) < info.tiny
    rest = jnp.maximum(x.max(), 1) ** (degree - 1) + jnp.where(small_product, at_large, 0)
    return ~(info.tiny / info.eps * rest <= x)


def diverges(system: System, x: Vector, probe: Vector) -> Flag:
    """Whether P′(x) has a spectral radius above 1, as shown by a v ≥ 0 with P′(x) v > v wherever v > 0.

    At a finite least solution it is at most 1 on the support, and so it is at every x below. If (I - P′) probe > 0,
    the negative part of `probe` is such a v. If that solve has failed, the search starts from x.
    """
    assert isinstance(system.A, Polynomial)
    slope = Slope(system.A, x)

    def power_step(_: Count, v: Vector) -> Vector:
        image = jnp.where(system.support, 2 * v - slope.contract(v), 0)  # v + P′v, which keeps such a v one
        return image / largest_magnitude(image)

    v = jnp.where((probe < 0).any(), jnp.where(probe < 0, -probe, 0), x)
    v = lax.fori_loop(0, _POWER_STEPS, power_step, v / largest_magnitude(v))
    return disproves(system._replace(A=slope), v)


def has_closed_class(system: System) -> Flag:
    """Whether the linear terms give each of some unknowns a weight of 1 or more on those same ones, as x = 1 + x does.

    That is too close for `diverges`. Here the weights are rounded down to so few digits that their sums are exact.
    """
    A = system.A
    assert isinstance(A, Polynomial)
    unit = 2.0 ** -(jnp.finfo(system.b.dtype).nmant // 2)
    terms = [term for term in A.terms if isinstance(term, Monomials) or _is_matrix(term)]

    def round_down(array: jax.Array) -> jax.Array:
        return jnp.floor(jnp.minimum(array, 1) / unit) * unit if jnp.issubdtype(array.dtype, jnp.floating) else array

    slope = Slope(Polynomial(jax.tree.map(round_down, tuple(terms)), A.n, A.precision), jnp.zeros_like(system.b))
    kept, settled = fixed_point(
        lambda kept: kept & (slope.contract(kept.astype(A.precision)) <= 0), system.support, EVIDENCE_ROUNDS
    )
    return settled & kept.any()


def _is_matrix(term: object) -> bool:
    return isinstance(term, DenseTensor | SparseTensor) and term.order == 2
