"""Which unknowns are positive when b has zeros. Only the pattern of the entries matters."""

import jax
import jax.numpy as jnp

from ..linear import LinearSolver, Operator
from ..runtime import Mask, Vector, fixed_point
from ..tensors import Entries, Linearisation, Tensor


def links(A: Tensor, at: Linearisation) -> Operator:
    """The Jacobian at an x of zeros and ones, in the rows of the ones. It is negative where one depends on another."""
    members = at.x > 0

    def apply(v: Vector) -> Vector:
        return jnp.where(members, A.jvp(at, v), 0)

    def entries() -> Entries:
        rows, columns, values = A.jacobian_entries(at)
        return Entries(rows, columns, jnp.where(members[rows], values, 0))

    return Operator(apply, lambda: jax.jacfwd(apply)(at.x), entries)


def least_support(A: Tensor, b: Vector, solver: LinearSolver) -> Mask:
    """Start from b > 0, and add each row that has an off-diagonal entry with all its trailing indices in the set."""
    if A.order == 2:  # a linear system has one solution, and the other search is faster
        return greatest_support(A, b, solver)
    return fixed_point(lambda found: found | (A.contract(found.astype(b.dtype)) < 0), b > 0)[0]


def greatest_support(A: Tensor, b: Vector, solver: LinearSolver) -> Mask:
    """The largest set from all of which b > 0 is reached, by entries whose indices all lie in the set."""

    def reaching(members: Mask) -> Mask:
        return solver.reach(links(A, A.linearise(members.astype(b.dtype))), b)

    return fixed_point(reaching, jnp.ones(len(b), bool))[0]
