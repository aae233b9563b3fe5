"""Solve u^(m-2)·Δu = -f on the unit square and cube for a known u, and show that the error falls as h²."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

import jaxhom

from .tools import experiment, panels, save, table


def solve(m: int, cells: int, dimensions: int) -> tuple[np.ndarray, float]:
    """u on the grid, and its largest error."""
    wave = np.sin(np.linspace(0, np.pi, cells + 1))
    bump = functools.reduce(np.multiply.outer, [wave] * dimensions)
    exact = 1 + bump
    A, b = jaxhom.problems.poisson(exact ** (m - 2) * dimensions * np.pi**2 * bump, m, boundary=1.0)
    u = np.asarray(jaxhom.solve(A, b).x).reshape(exact.shape)
    return u, float(np.abs(u - exact).max())


def draw_cube(axes: Any, u: np.ndarray) -> None:
    """The three faces where the cube is cut through its centre."""
    half = len(u) // 2 + 1
    first, second = np.meshgrid(*[np.linspace(0, 1, len(u))[:half]] * 2, indexing="ij")
    part, cut, levels = u[:half, :half, :half], first.max(), np.linspace(u.min(), u.max(), 41)
    axes.contourf(first, second, part[:, :, -1], levels, zdir="z", offset=cut)
    axes.contourf(first, part[:, -1, :], second, levels, zdir="y", offset=cut)
    axes.contourf(part[-1], first, second, levels, zdir="x", offset=cut)
    ticks = {"xticks": [0, cut / 2], "yticks": [0, cut / 2, cut], "zticks": [0, cut / 2, cut]}
    axes.set(xlim=(0, cut), ylim=(0, cut), zlim=(0, cut), xlabel="first", ylabel="second", zlabel="third", **ticks)
    axes.view_init(25, 40)
    axes.set_box_aspect((1, 1, 1), zoom=0.85)


@experiment
def main(quick: bool, out: Path) -> None:
    planar, spatial = ([4, 7], [4]) if quick else ([25, 50, 100, 200], [16, 32, 64])
    figure, (square, cube, convergence) = panels(3)
    rows, finest = [], {}
    for m, dimensions in [(3, 2), (3, 3)] if quick else [(3, 2), (4, 2), (3, 3)]:
        name, cells = ("square", np.array(planar)) if dimensions == 2 else ("cube", np.array(spatial))
        fields, errors = zip(*(solve(m, count, dimensions) for count in cells), strict=True)
        orders = ["", *(f"{order:.2f}" for order in -np.diff(np.log(errors)) / np.diff(np.log(cells)))]
        rows += [[name, m, k, f"{error:.2e}", order] for k, error, order in zip(cells, errors, orders, strict=True)]
        convergence.loglog(1 / cells, errors, "o-", label=f"{name}, m = {m}")
        finest[name] = fields[-1]
    print(table(["domain", "m", "cells a side", "largest error", "order"], rows))

    spacings = 1 / np.array(planar)
    convergence.loglog(spacings, spacings**2, ":", color="grey", label="h²")
    convergence.set(xlabel="grid spacing h", ylabel="largest error of u")
    convergence.set_xticks(spacings, [f"1/{count}" for count in planar])
    convergence.set_xticks([], minor=True)
    convergence.legend()
    figure.colorbar(square.imshow(finest["square"], extent=(0, 1, 0, 1), origin="lower"), label="u")
    square.set(xlabel="first coordinate", ylabel="second coordinate")
    cube.remove()
    cube = figure.add_subplot(cube.get_subplotspec(), projection="3d", title="an eighth of the cube")
    draw_cube(cube, finest["cube"])
    save(figure, out / "poisson.png")


if __name__ == "__main__":
    main()
