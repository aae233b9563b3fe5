"""Evidence that a Z-tensor is no nonsingular M-tensor."""

import jax.numpy as jnp

from ..runtime import Flag, Mask, Vector, fixed_point
from ._system import System

EVIDENCE_ROUNDS = 1000  # at most. Each is a product with A, and giving up only means that there is no evidence yet


def disproves(system: System, x: Vector) -> Flag:
    """Whether some part of x has A x^p < 0 wherever it is positive, as no nonsingular M-tensor allows."""
    A = system.A

    def keep_negative_rows(kept: Mask) -> Mask:
        part = jnp.where(kept, x, 0)
        value = A.linearise(part).value if A.traits.tiny else A.contract(part)  # the steps have compiled the former
        size = 2 * system.d * part**system.p - value
        return kept & (value < -system.allowance * size)

    kept, settled = fixed_point(keep_negative_rows, x**system.p >= jnp.finfo(x.dtype).tiny, EVIDENCE_ROUNDS)
    return settled & kept.any()
