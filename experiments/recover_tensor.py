"""Learn the action x ↦ A x² of a hidden M-tensor from noisy pairs (b, x), by differentiating through the solve.

The entries themselves cannot be recovered: A[i, j, k] and A[i, k, j] act only through their sum.
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxhom
from jaxhom.nn import MTensorLayer

from .families import chosen
from .tools import experiment, panels, save
from .training import STRIDE, fit

N, NOISE = 5, 0.01


@experiment
def main(quick: bool, out: Path) -> None:
    rng, examples = np.random.default_rng(0), 32 if quick else 256
    hidden, _, _ = chosen(rng, 3, N, gap=0.5)
    b = jnp.asarray(rng.lognormal(0, 1, (2 * examples, N)))
    x = jaxhom.solve_batch(hidden, b, in_axes=(None, 0)).x
    noise = NOISE * float(x.mean())
    training, held_out = (
        (b[:examples], x[:examples] + rng.normal(0, noise, (examples, N))),
        (b[examples:], x[examples:]),
    )

    layer = MTensorLayer(N, 3, key=jax.random.key(0))
    layer, errors = fit(layer, training, held_out, 20 if quick else 2000, jnp.array(0.1))
    action = jax.vmap(layer.tensor())(held_out[1])
    print(f"The noise in x is {noise:.2g}. On held-out b, the error of x ends at {errors[-1, 1]:.2g}.")
    print(f"There A x² is off by {jnp.linalg.norm(action - held_out[0]) / jnp.linalg.norm(held_out[0]):.2%}.")

    figure, (left, right) = panels(2)
    left.semilogy(
        STRIDE * np.arange(len(errors)), errors, label=["noisy training pairs", "held-out pairs, without noise"]
    )
    left.axhline(noise, color="grey", linestyle=":", label="noise")
    left.set(xlabel="Adam step", ylabel="root mean square error of x")
    left.legend()
    right.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    right.plot(held_out[0].ravel(), action.ravel(), ".", markersize=3)
    right.set(xlabel="true A x² at held-out x", ylabel="learned A x²")
    save(figure, out / "recover_tensor.png")


if __name__ == "__main__":
    main()
