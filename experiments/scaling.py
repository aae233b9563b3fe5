"""Time and memory against n, for a random sparse system and a cube. Each solve has a process of its own."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np

import jaxhom

from .peers import Coordinates
from .tools import duration, experiment, machine, note, panels, save, table, timed

ON_A_CUBE = "jaxhom, u·Δu = −f on a cube"
SOLVERS = (ON_A_CUBE, "jaxhom", "SciPy sparse Newton (ours)", "Jacobi (ours)")


def measure(solver: str, n: int) -> tuple[float, float]:
    """Warm seconds, and the peak gigabytes of the whole process, which also makes the system."""
    jax.config.update("jax_enable_x64", True)
    if solver == ON_A_CUBE:
        A, b = jaxhom.problems.poisson(np.ones([round(n ** (1 / 3))] * 3), boundary=1.0)
    else:
        A, b = jaxhom.problems.random_sparse(3, n)
    host = None if "jaxhom" in solver else Coordinates(A.indices, A.values, n)

    def solve() -> np.ndarray:
        if host is None:
            return np.asarray(jaxhom.solve(A, b).x)
        return host.jacobi(np.asarray(b)) if "Jacobi" in solver else host.newton(np.asarray(b), direct=False)

    x, seconds = timed(solve)
    if host is None or seconds < 10:  # a long run in NumPy needs no warming up
        seconds = min(timed(solve)[1] for _ in range(2))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    np.testing.assert_allclose(A(x), b, rtol=1e-8, err_msg=solver)
    return seconds, peak


@experiment
def main(quick: bool, out: Path) -> None:
    sizes = [side**3 for side in ([10] if quick else [22, 31, 46, 68, 100])]
    figure, (left, right) = panels(2)
    rows = []
    for solver in SOLVERS:
        note(f"Timing {solver}")
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            seconds, memory = zip(*pool.map(measure, [solver] * len(sizes), sizes), strict=True)
        rows += [[solver, f"{n:,}", duration(s), f"{m:.2f} GB"] for n, s, m in zip(sizes, seconds, memory, strict=True)]
        left.loglog(sizes, seconds, "o-", label=solver)
        right.plot(sizes, memory, "o-")
    print(machine(), table(["solver", "n", "warm", "peak memory"], rows), sep="\n\n")
    left.set(xlabel="unknowns n", ylabel="warm time (s)")
    left.legend()
    right.set(xlabel="unknowns n", ylabel="peak memory of the process (GB)", ylim=0)
    save(figure, out / "scaling.png")


if __name__ == "__main__":
    main()
