"""A batch, and one tensor split by rows, solved by several processes. Start this once in each process."""

import click
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

import jaxhom


def spread(array: np.ndarray, mesh: Mesh) -> jax.Array:
    """Split along the first axis. A real job would have each process make or read only its own part."""
    return jax.make_array_from_callback(array.shape, NamedSharding(mesh, PartitionSpec("devices")), array.__getitem__)


def chosen_systems(systems: int, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tensors of order 3, right-hand sides and solutions: the same ones in every process."""
    rng = np.random.default_rng(0)
    A, x = -rng.random((systems, n, n, n)), rng.uniform(1, 1.2, (systems, n))
    np.einsum("siii->si", A)[:] = 2 * n**2
    return A, np.einsum("sijk,sj,sk->si", A, x, x), x


def report(task: str, x: jax.Array, exact: np.ndarray) -> None:
    error = jax.jit(lambda x: jnp.abs(x / exact - 1).max())(x)
    print(f"{task} on {jax.device_count()} devices: largest relative error {float(error):.1e}")


@click.command(help=__doc__)
@click.option("--coordinator", required=True, help="HOST:PORT of process 0.")
@click.option("--processes", type=int, required=True, help="How many processes there are.")
@click.option("--id", "number", type=int, required=True, help="The number of this process, from 0.")
def main(coordinator: str, processes: int, number: int) -> None:
    jax.config.update("jax_enable_x64", True)
    jax.distributed.initialize(coordinator, processes, number, coordinator_bind_address=coordinator)
    mesh = jax.make_mesh((jax.device_count(),), ("devices",))

    A, b, x = chosen_systems(64 * mesh.size, 4)
    report("A batch", jaxhom.solve_batch(spread(A, mesh), spread(b, mesh), mesh=mesh).x, x)

    (A,), (b,), (x,) = chosen_systems(1, 16 * mesh.size)
    report("One tensor", jaxhom.solve(spread(A, mesh), b).x, x)


if __name__ == "__main__":
    main()
