"""A small network around an MTensorLayer, beside a plain network with as many parameters, on two tasks.

One task has the layer's structure, and the other has not. Each network gets the best of three learning rates.
"""

from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxhom
from jaxhom.nn import MTensorLayer

from .tools import experiment, panels, save, table
from .training import STRIDE, Model, fit

INPUTS, WIDTH, OUTPUTS = 4, 6, 4


def size(model: Model) -> int:
    return sum(getattr(leaf, "size", 0) for leaf in jax.tree.leaves(model))


def networks(key: jax.Array) -> dict[str, Model]:
    first, second, third = jax.random.split(key, 3)
    layered = eqx.nn.Sequential(
        [
            eqx.nn.Linear(INPUTS, WIDTH, key=first),
            eqx.nn.Lambda(jax.nn.softplus),
            MTensorLayer(WIDTH, 3, key=second),
            eqx.nn.Linear(WIDTH, OUTPUTS, key=third),
        ]
    )

    def plain(width: int) -> Model:
        return eqx.nn.MLP(INPUTS, OUTPUTS, width, 2, jax.nn.silu, key=key)

    width = min(range(4, 20), key=lambda width: abs(size(eqx.filter_eval_shape(plain, width)) - size(layered)))
    return {"with the layer": layered, "plain": plain(width)}


def tasks(inputs: jax.Array) -> dict[str, jax.Array]:
    """The outputs of each task, scaled to unit variance."""
    A, _ = jaxhom.problems.triangular(INPUTS)
    outputs = {
        "an M-tensor equilibrium": jaxhom.solve_batch(A, jnp.exp(inputs), in_axes=(None, 0)).x,
        "sines of sums": jnp.sin(inputs + jnp.roll(inputs, 1, axis=1)),
    }
    return {name: (y - y.mean(axis=0, keepdims=True)) / y.std(axis=0, keepdims=True) for name, y in outputs.items()}


@experiment
def main(quick: bool, out: Path) -> None:
    examples, steps = (32, 10) if quick else (256, 1000)
    inputs = jnp.asarray(np.random.default_rng(0).normal(size=(2 * examples, INPUTS)))
    figure, both = panels(2)
    rows = []
    for axes, (task, outputs) in zip(both, tasks(inputs).items(), strict=True):
        training, held_out = (inputs[:examples], outputs[:examples]), (inputs[examples:], outputs[examples:])
        for name, model in networks(jax.random.key(0)).items():
            runs = [fit(model, training, held_out, steps, jnp.array(rate))[1] for rate in (0.01, 0.03, 0.1)]
            errors = min(runs, key=lambda errors: np.nan_to_num(errors[-1, 0], nan=np.inf))
            rows.append([task, name, size(model), f"{errors[-1, 0]:.3f}", f"{errors[-1, 1]:.3f}"])
            axes.semilogy(STRIDE * np.arange(len(errors)), errors[:, 1], label=name)
        axes.set(title=task, xlabel="Adam step", ylabel="held-out root mean square error")
        axes.legend()
    print(table(["task", "network", "parameters", "training error", "held-out error"], rows))
    save(figure, out / "layer_in_network.png")


if __name__ == "__main__":
    main()
