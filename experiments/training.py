"""Least squares with Adam, for the experiments that learn."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

Model = Callable[[jax.Array], jax.Array]
Data = tuple[jax.Array, jax.Array]  # inputs and outputs, one row for each example


def squared_error(model: Model, data: Data) -> jax.Array:
    return jnp.mean((jax.vmap(model)(data[0]) - data[1]) ** 2)


@eqx.filter_jit
def fit(model: Model, training: Data, held_out: Data, steps: int, rate: jax.Array) -> tuple[Model, jax.Array]:
    """The trained model, and its root mean square errors on both sets of data before each step."""
    parameters, rest = eqx.partition(model, eqx.is_inexact_array)
    adam = optax.adam(lambda step: rate * optax.cosine_decay_schedule(1.0, steps)(step))

    def step(carry: tuple[Model, optax.OptState], _: None) -> tuple[tuple[Model, optax.OptState], jax.Array]:
        model = eqx.combine(carry[0], rest)
        loss, gradient = eqx.filter_value_and_grad(squared_error)(model, training)
        updates, state = adam.update(gradient, carry[1])
        return (eqx.apply_updates(carry[0], updates), state), jnp.stack([loss, squared_error(model, held_out)])

    (parameters, _), losses = jax.lax.scan(step, (parameters, adam.init(parameters)), length=steps)  # type: ignore[arg-type]
    return eqx.combine(parameters, rest), jnp.sqrt(losses)
