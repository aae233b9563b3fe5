"""Solve u^(m-2)·Δu = -f on the unit square for a known u, and show that the error falls as h²."""

from pathlib import Path

import numpy as np

import jaxhom

from .tools import experiment, panels, save, table


def solve(m: int, cells: int) -> tuple[np.ndarray, float]:
    """u on the grid, and its largest error."""
    wave = np.sin(np.linspace(0, np.pi, cells + 1))
    bump = np.outer(wave, wave)
    exact = 1 + bump
    A, b = jaxhom.problems.poisson(exact ** (m - 2) * 2 * np.pi**2 * bump, m, boundary=1.0)
    u = np.asarray(jaxhom.solve(A, b).x).reshape(exact.shape)
    return u, float(np.abs(u - exact).max())


@experiment
def main(quick: bool, out: Path) -> None:
    cells = np.array([4, 7] if quick else [25, 50, 100, 200])
    figure, (left, right) = panels(2)
    rows = []
    for m in [3] if quick else [3, 4]:
        fields, errors = zip(*(solve(m, count) for count in cells), strict=True)
        orders = ["", *(f"{order:.2f}" for order in -np.diff(np.log(errors)) / np.diff(np.log(cells)))]
        rows += [[m, count, f"{error:.2e}", order] for count, error, order in zip(cells, errors, orders, strict=True)]
        right.loglog(1 / cells, errors, "o-", label=f"m = {m}")
    print(table(["m", "cells a side", "largest error", "order"], rows))
    right.loglog(1 / cells, 1 / cells**2, ":", color="grey", label="h²")
    right.set(xlabel="grid spacing h", ylabel="largest error of u")
    right.set_xticks(1 / cells, [f"1/{count}" for count in cells])
    right.set_xticks([], minor=True)
    right.legend()
    figure.colorbar(left.imshow(fields[-1], extent=(0, 1, 0, 1), origin="lower"), label="u")
    left.set(xlabel="first coordinate", ylabel="second coordinate")
    save(figure, out / "poisson.png")


if __name__ == "__main__":
    main()
