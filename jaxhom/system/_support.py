"""Which unknowns are positive when b has zeros. Only the pattern of the entries matters."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..linear import Ladder, Operator
from ..runtime import Mask, Matrix, Vector, fixed_point, on_host
from ..tensors import Entries, Linearisation, Tensor
from ._support_on_host import grow, prune


def links(A: Tensor, at: Linearisation) -> Operator:
    """The Jacobian at an x of zeros and ones, in the rows of the ones.

    A negative entry is a *link*: the equation of one unknown depends on another.
    """
    members = at.x > 0

    def apply(v: Vector) -> Vector:
        return jnp.where(members, A.jvp(at, v), 0)

    def matrix() -> Matrix:
        return jnp.where(members[:, None], jax.jacfwd(A.jvp_for_matrix(at))(at.x), 0)

    def entries() -> Entries:
        rows, columns, values = A.jacobian_entries(at)
        return Entries(rows, columns, jnp.where(members[rows], values, 0))

    return Operator(apply, matrix, entries, lists_entries=A.traits.sparse_jacobian)


def least_support(A: Tensor, b: Vector, ladder: Ladder, use_host: bool) -> Mask:
    """Start from b > 0, and add each row that has an off-diagonal entry with all its trailing indices in the set."""
    if A.order == 2 and A.traits.homogeneous:  # a linear system has one solution, and the other search is faster
        return greatest_support(A, b, ladder, use_host)
    if use_host and A.traits.coordinates:
        return _by_entries(grow, A, b)
    return fixed_point(lambda found: found | (A.contract(found.astype(b.dtype)) < 0), b > 0)[0]


def greatest_support(A: Tensor, b: Vector, ladder: Ladder, use_host: bool) -> Mask:
    """The largest set from all of which b > 0 is reached, by entries whose indices all lie in the set."""
    if use_host and A.traits.coordinates:
        return _by_entries(prune, A, b)
    return greatest_support_among(A, b, ladder, jnp.ones(len(b), bool))


def greatest_support_among(A: Tensor, b: Vector, ladder: Ladder, candidates: Mask) -> Mask:
    """The same within a set that holds all of b > 0, by products with A."""

    def reaching(members: Mask) -> Mask:
        return ladder.reach(links(A, A.linearise(members.astype(b.dtype))), b)

    return fixed_point(reaching, candidates)[0]


def _by_entries(search: Callable[..., np.ndarray], A: Tensor, b: Vector) -> Mask:
    def call(indices: np.ndarray, present: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        indices = indices[present & ~seeds[indices[:, 0]]]
        return search(indices[:, 0].copy(), indices[:, 1:].copy(), seeds)

    return on_host(call, b > 0, *A.coordinates(), b > 0)
