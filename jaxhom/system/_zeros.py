"""The unknowns of a linear system that are 0 have a derivative too, but give no units in which to find it."""

import jax.numpy as jnp

from ..linear import Ladder, checked_solve
from ..runtime import Flag, Mask, Vector, when
from ..tensors import Tensor
from ._homotopy import jacobian
from ._support import links
from ._system import rounding_allowance

_SINGULAR = 16  # rounding allowances: a part whose spectral radius is this close to 1 counts as singular


def fill_zeros(A: Tensor, b: Vector, x: Vector, ladder: Ladder, only_on_support: bool) -> tuple[Vector, Flag]:
    """x with a stand-in for each zero that has a derivative, and whether the stand-ins are of a fitting size.

    They are not if they outweigh the diagonal of some row, which would magnify what a solve leaves in theirs.
    The zeros of a complementarity problem, whose b has negative entries, stay. `only_on_support` says that A may be
    singular in the zeros.
    """
    least = jnp.where(x > 0, x, jnp.inf).min()
    stand_in, d, zeros = jnp.where(least < jnp.inf, least, 1), A.diagonal(), (x == 0) & (b >= 0).all()
    if only_on_support:
        zeros = when(zeros.any(), lambda zeros: _with_finite_derivative(A, zeros, ladder), zeros)
    point, ones = jnp.where(zeros, stand_in, x), zeros.astype(x.dtype)
    pull = (ones - A.linearise(ones).value / d) * (stand_in / point)
    return point, ~((point > 0) & (pull > 1 + _SINGULAR * rounding_allowance(A, x.dtype))).any()


def _with_finite_derivative(A: Tensor, zeros: Mask, ladder: Ladder) -> Mask:
    """Those that depend on no singular part of A, however large the weights between the parts are.

    With the couplings raised a little, a singular part gets a w = M⁻¹ 1 that is not positive, and no other part does
    unless it depends on one. If that solve fails, diagonal dominance is all that there is to go by.
    """
    ones, allowance = zeros.astype(A.diagonal().dtype), rounding_allowance(A, A.diagonal().dtype)
    at = A.linearise(ones)
    w = checked_solve(ladder, jacobian(A, at, A.diagonal(), 1 + _SINGULAR * allowance, among=zeros), ones, allowance)
    is_sound = jnp.where(jnp.isnan(w), at.value > _SINGULAR * allowance * A.diagonal(), w > 0)
    return zeros & ~ladder.reach(links(A, at), (zeros & ~is_sound).astype(ones.dtype))
