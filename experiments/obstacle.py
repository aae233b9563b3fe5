"""An obstacle problem on the unit square: u ≥ 0 and -u^(m-2)·Δu ≥ f, with equality wherever u > 0.

The source f lifts a membrane in two places, and elsewhere presses it onto the floor u = 0.
"""

from pathlib import Path

import numpy as np

import jaxhom

from .tools import experiment, panels, save


def source(points: int) -> np.ndarray:
    first, second = np.meshgrid(*[np.linspace(0, 1, points)] * 2)
    bumps = [(0.35, 0.4, 16), (0.7, 0.68, 11)]  # centres and heights
    return np.sum([height * np.exp(-90 * ((first - a) ** 2 + (second - b) ** 2)) for a, b, height in bumps], 0) - 2


@experiment
def main(quick: bool, out: Path) -> None:
    points, orders = (7, [2]) if quick else (120, [2, 3])
    f = source(points)
    figure, all_axes = panels(len(orders))
    for m, axes in zip(orders, np.atleast_1d(all_axes), strict=True):
        A, b = jaxhom.problems.poisson(f, m)
        # For m = 3 the least solution is positive only where f is, since u multiplies the whole of its equation.
        solution = jaxhom.solve_complementarity(A, b, branch="greatest")
        x = np.asarray(solution.x)
        slack = np.asarray(A(x) - b)
        print(
            f"m = {m}: u = 0 at {np.sum(x == 0):,} of {A.n:,} points; least slack {slack.min():.0e}; "
            f"xᵀ slack {x @ slack:.0e}; error bound {float(solution.error_bound):.0e}"
        )
        axes.set_facecolor("lightgrey")
        image = axes.imshow(np.where(x > 0, x, np.nan).reshape(f.shape), extent=(0, 1, 0, 1), origin="lower")
        axes.contour(f, [0], colors="white", linestyles="dashed", linewidths=1, extent=(0, 1, 0, 1))
        axes.set(xlabel="first coordinate", ylabel="second coordinate", title=f"m = {m}: grey is u = 0, dashes f = 0")
        figure.colorbar(image, label="u")
    save(figure, out / "obstacle.png")


if __name__ == "__main__":
    main()
