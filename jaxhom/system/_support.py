"""Which unknowns are positive when b has zeros. Only the pattern of the entries matters."""

import jax.numpy as jnp

from ..linear import LinearSolver
from ..runtime import Mask, Vector, fixed_point
from ..tensors import Tensor
from ._homotopy import jacobian


def least_support(A: Tensor, b: Vector, solver: LinearSolver) -> Mask:
    """Start from b > 0, and add each row that has an off-diagonal entry with all its trailing indices in the set."""
    if A.order == 2:  # a linear system has one solution, and the other search is faster
        return greatest_support(A, b, solver)
    return fixed_point(lambda found: found | (A.contract(found.astype(b.dtype)) < 0), b > 0)[0]


def greatest_support(A: Tensor, b: Vector, solver: LinearSolver) -> Mask:
    """The largest set from all of which b > 0 is reached, by entries whose indices all lie in the set."""

    def reaching(members: Mask) -> Mask:
        pattern = jacobian(A, A.linearise(members.astype(b.dtype)), jnp.ones_like(b))
        return members & solver.reach(pattern, b)

    return fixed_point(reaching, jnp.ones(len(b), bool))[0]
