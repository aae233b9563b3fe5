"""Recompute Table 1 of Lixing Han, "A homotopy method for solving multilinear systems with M-tensors" (2016)."""

from pathlib import Path

import click
import numpy as np

import jaxhom
from jaxhom.runtime import free_memory

from .peers import contract, numpy_newton
from .tools import experiment, machine, note, relative_error, timed

EULER_STEPS = 5  # in every row of the paper
PAPER = [  # m, n, Newton steps, seconds, residual
    (3, 10, 11, 0.098, 3.9e-15),
    (3, 50, 10, 0.126, 4.0e-14),
    (3, 100, 9, 0.289, 5.8e-13),
    (3, 200, 8, 0.929, 2.9e-11),
    (3, 400, 7, 8.099, 1.3e-8),
    (4, 10, 10, 0.134, 2.2e-12),
    (4, 50, 8, 1.019, 1.6e-8),
    (4, 80, 8, 8.902, 3.4e-11),
    (4, 100, 8, 19.423, 1.4e-10),
    (5, 10, 9, 0.165, 7.1e-13),
    (5, 20, 10, 1.646, 2.4e-13),
    (5, 40, 9, 55.656, 5.5e-10),
    (6, 5, 10, 0.242, 1.4e-12),
    (6, 10, 9, 1.483, 3.1e-8),
    (6, 15, 10, 31.232, 6.3e-11),
]
LEGEND = """
Euler, Newton: predictor and corrector steps. evals: evaluations of A. resid.: the 2-norm of A x^(m-1) - b.
error: the largest relative difference from an independent solution in NumPy. EulerNewton has stop="paper".
Our seconds leave out compiling; the paper's are MATLAB's on a 2013 laptop, with other random numbers."""


def bytes_needed(m: int, n: int) -> float:
    """For a row's tensor, on the host and on the device."""
    return 2.2 * 8 * n**m


def row(m: int, n: int, seed: int) -> tuple[str, int]:
    """Our half of a row, and its Newton steps."""
    A, b = jaxhom.problems.han(m, n, seed)

    def run(method: jaxhom.EulerNewton | None) -> tuple[jaxhom.Solution, str]:
        (solution, *_), seconds = zip(
            *(timed(lambda: jaxhom.solve(A, b, method=method)) for _ in range(4)), strict=True
        )
        residual = np.linalg.norm(contract(np.asarray(A), np.asarray(solution.x)) - np.asarray(b))
        return solution, f"{min(seconds):8.5f} {residual:8.1e}"

    (hans, hans_cost), (default, default_cost) = run(jaxhom.EulerNewton(stop="paper")), run(None)
    error = relative_error(default.x, numpy_newton(np.asarray(A), np.asarray(b))[0])
    euler, newton = int(hans.stats.predictor_steps), int(hans.stats.corrector_steps)
    return f"{euler:5} {newton:6} {hans_cost} | {int(default.stats.evaluations):5} {default_cost} {error:8.1e}", newton


@experiment
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="For the random systems.")
def main(quick: bool, out: Path, seed: int) -> None:
    note(f"{machine()}\nEach size is compiled first, outside the timing. Rows appear as they are done.\n")
    columns = f"Euler Newton {'seconds':>8} {'resid.':>8}"
    print(f"{'':5} | {'the paper':30} | {'EulerNewton':30} | MonotoneNewton, the default")
    print(f"m   n | {columns} | {columns} | evals {'seconds':>8} {'resid.':>8} {'error':>8}", flush=True)
    papers_total = our_total = 0
    for m, n, newton, seconds, residual in PAPER[:1] if quick else PAPER:
        needed = bytes_needed(m, n)
        if needed < free_memory():
            ours, steps = row(m, n, seed)
            papers_total, our_total = papers_total + newton, our_total + steps
        else:
            ours = f"skipped: it needs {needed / 1e9:.2g} GB of free memory"
        print(f"{m} {n:3} | {EULER_STEPS:5} {newton:6} {seconds:8.3f} {residual:8.1e} | {ours}", flush=True)
    print(f"\nNewton steps on the rows that were run: {our_total}, where the paper has {papers_total}.")
    print(LEGEND)


if __name__ == "__main__":
    main()
