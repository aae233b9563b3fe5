"""Compare the methods that Han's paper discusses, and ask whether Newton's method in x is enough.

An iteration is counted and timed up to its first point within 1e-10 of the 40-digit answer, which spares it any test
for stopping. jaxhom's methods are counted in evaluations of A, stop by themselves, and are timed without compiling.
"""

import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxhom

from . import families, peers, splittings
from .tools import duration, experiment, machine, note, panels, relative_error, save, table, timed

Array = np.ndarray
ACCURACY = 1e-10
LIMIT = 20_000  # iterations
METHODS = {
    "Han, as in the paper": jaxhom.EulerNewton(stop="paper"),
    "Han, EulerNewton()": jaxhom.EulerNewton(),
    "jaxhom's default": jaxhom.MonotoneNewton(),
}


class Run(NamedTuple):
    cell: str  # of the table
    work: Any
    errors: Any  # after that work


def problems(quick: bool) -> dict[str, tuple[Any, Any]]:
    named = jaxhom.problems
    if quick:
        return {"han(3, 6)": named.han(3, 6), "triangular(6)": named.triangular(6)}
    return {
        "han(3, 20)": named.han(3, 20),
        "han(4, 10)": named.han(4, 10),
        "sine(20)": named.sine(20),
        "triangular(20)": named.triangular(20),
        "gravity(10)": named.gravity(10),
    }


def hans_start(A: Array, b: Array) -> Array:
    return (b / max(np.abs(A).max(), b.max())) ** (1 / (A.ndim - 1))


def least_time(call: Callable[[], Any]) -> str:
    return duration(min(timed(call)[1] for _ in range(5)))


def run_iteration(iterate: Callable[[int], list[Array]] | None, exact: Array) -> Run:
    if iterate is None:
        return Run("no start", [], [])
    points = iterate(LIMIT)
    errors = np.array([relative_error(x, exact) for x in points])
    if not (errors <= ACCURACY).any():
        return Run("not positive" if points[-1].min() < 0 else "no convergence", np.arange(len(errors)), errors)
    count = int(np.argmax(errors <= ACCURACY))
    return Run(f"{count:,} in {least_time(lambda: iterate(count))}", np.arange(len(errors)), errors)


def run_method(method: Any, A: Any, b: Any, exact: Array) -> Run:
    solve = functools.partial(jaxhom.solve, A, b, method=method, throw=False)
    answer = solve(save_path="all")
    if not answer.success or answer.path is None:
        return Run(jaxhom.Status(int(answer.status)).name, [], [])
    errors = [relative_error(x, exact) for x in np.asarray(answer.path.x)[: answer.path.count]]
    remark = "" if errors[-1] <= ACCURACY else f", off by {errors[-1]:.0e}"
    return Run(f"{int(answer.stats.evaluations)} in {least_time(solve)}{remark}", np.arange(len(errors)), errors)


def compare(tensor: Any, vector: Any) -> dict[str, Run]:
    A, b = np.asarray(tensor), np.asarray(vector)
    exact, _ = families.exact_answer(A, b, np.asarray(jaxhom.solve(tensor, vector).x))
    is_dominant = (peers.contract(A, np.ones(len(b))) > 1e-9 * families.diagonal(A)).all()  # beyond rounding
    above = functools.partial(splittings.newton, A, b, peers.start_above(A, b)) if is_dominant else None
    iterations = {
        "Jacobi": functools.partial(splittings.jacobi, A, b),
        "Gauss-Seidel": functools.partial(splittings.gauss_seidel, A, b),
        "Newton, from Han's start": functools.partial(splittings.newton, A, b, hans_start(A, b)),
        "Newton, from above": above,
    }
    runs = {name: run_iteration(iterate, exact) for name, iterate in iterations.items()}
    return runs | {name: run_method(method, tensor, vector, exact) for name, method in METHODS.items()}


def small_systems() -> Iterator[tuple[str, Array, Array | None]]:
    """The left sides of two equations with b = 1, their tensor, and the start if it is not Han's."""
    unsymmetric, symmetric, quartic = np.zeros((2, 2, 2)), np.zeros((2, 2, 2)), np.zeros((2,) * 5)
    unsymmetric[1, 1, 0] = 3
    symmetric[0, 1, 1] = symmetric[1, 0, 1] = symmetric[1, 1, 0] = 1
    quartic[1, 1, 1, 1, 0] = 1
    yield "x², y² − 3xy", families.minus(1, unsymmetric), None
    yield "5x² − y², y² − 2xy", families.minus(np.array([5, 1]), symmetric), None
    yield "x⁴, y⁴ − xy³", families.minus(1, quartic), np.array([0.25, 1])


def newton_rows() -> Iterator[list[str]]:
    def shown(x: Any) -> str:
        return f"({x[0]:.3f}, {x[1]:.3f})"

    for name, A, start in small_systems():
        b = np.ones(2)
        x0 = hans_start(A, b) if start is None else start
        end, hans = splittings.newton(A, b, x0, 100)[-1], jaxhom.solve(A, b, method=jaxhom.EulerNewton()).x
        reached = shown(end) if np.allclose(peers.contract(A, end), b) else "no root"
        yield [name, shown(x0), "yes" if peers.contract(A, x0).min() > 0 else "no", reached, shown(hans)]


@experiment
def main(quick: bool, out: Path) -> None:
    note(machine())
    results = {name: compare(A, b) for name, (A, b) in problems(quick).items()}
    first_name, first = next(iter(results.items()))
    print(
        table(["method", *results], ([method, *(runs[method].cell for runs in results.values())] for method in first))
    )
    print()
    print(table(["left sides", "start", "A x^p > 0 there", "Newton in x ends at", "Han's method"], newton_rows()))

    figure, axes = panels(1)
    figure.set_figwidth(7.5)
    for method, (_, work, errors) in first.items():
        axes.plot(work, np.maximum(errors, np.finfo(float).eps), ".-" if len(work) < 100 else "-", label=method)
    axes.set(xscale="symlog", yscale="log", xlim=(0, None), title=first_name)
    axes.set(xlabel="iterate", ylabel="relative error")
    figure.legend(loc="outside right center", frameon=False)
    save(figure, out / "methods.png")


if __name__ == "__main__":
    main()
