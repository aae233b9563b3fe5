"""Least squares with Adam, for the experiments that learn."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

Model = Any  # an Equinox module from one input to one output
STRIDE = 10  # steps between two looks at the errors
Data = tuple[jax.Array, jax.Array]  # inputs and outputs, one row for each example


def squared_error(model: Model, data: Data) -> jax.Array:
    return jnp.mean((jax.vmap(model)(data[0]) - data[1]) ** 2)


@eqx.filter_jit
def fit(model: Model, training: Data, held_out: Data, steps: int, rate: jax.Array) -> tuple[Model, jax.Array]:
    """The trained model, and its root mean square errors on both sets of data at every `STRIDE`-th step."""
    parameters, rest = eqx.partition(model, eqx.is_inexact_array)
    adam = optax.adam(lambda step: rate * optax.cosine_decay_schedule(1.0, steps)(step))

    def step(state: tuple, _: None) -> tuple[tuple, jax.Array]:
        loss, gradient = eqx.filter_value_and_grad(squared_error)(eqx.combine(state[0], rest), training)
        updates, moments = adam.update(gradient, state[1])
        return (eqx.apply_updates(state[0], updates), moments), loss

    def stride(state: tuple, _: None) -> tuple[tuple, jax.Array]:
        later, losses = jax.lax.scan(step, state, length=STRIDE)
        return later, jnp.stack([losses[0], squared_error(eqx.combine(state[0], rest), held_out)])

    (parameters, _), losses = jax.lax.scan(stride, (parameters, adam.init(parameters)), length=steps // STRIDE)
    return eqx.combine(parameters, rest), jnp.sqrt(losses)
