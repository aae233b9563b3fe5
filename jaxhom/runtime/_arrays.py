"""The array types, and the matrix product."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

Scalar = Float[Array, ""]
Vector = Float[Array, " n"]
Matrix = Float[Array, "n n"]
Flag = Bool[Array, ""]
Mask = Bool[Array, " n"]
Count = Int[Array, ""]

# GPUs multiply float32 at reduced precision unless told otherwise.
matmul = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)
