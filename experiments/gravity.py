"""The height of a body that leaves the Earth's surface and is back after one second, beside SciPy's `solve_bvp`."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_bvp

import jaxhom

from .tools import experiment, panels, save

RADIUS, GM = 6.37e6, 6.67e-11 * 5.98e24


@experiment
def main(quick: bool, out: Path) -> None:
    t = np.linspace(0, 1, 6 if quick else 41)
    solution = jaxhom.solve(*jaxhom.problems.gravity(len(t)))
    height = np.asarray(solution.x) - RADIUS

    def motion(t: np.ndarray, state: np.ndarray) -> np.ndarray:
        return np.stack([state[1], -GM / (RADIUS + state[0]) ** 2])

    peer = solve_bvp(motion, lambda start, end: [start[0], end[0]], t, np.zeros((2, len(t))), tol=1e-10).sol
    difference, bound = height - peer(t)[0], float(solution.error_bound) * RADIUS
    print(f"It rises to {height.max():.6f} m. The methods differ by {np.abs(difference).max():.1e} m.")
    print(f"The error bound of the discrete system is {bound:.1e} m, on a distance of {RADIUS:.3g} m.")

    figure, (left, right) = panels(2)
    fine = np.linspace(0, 1, 200)
    left.plot(fine, peer(fine)[0], label="solve_bvp")
    left.plot(t, height, ".", label="jaxhom")
    left.set(xlabel="time (s)", ylabel="height (m)")
    left.legend()
    right.plot(t, difference, ".")
    right.set(xlabel="time (s)", ylabel="jaxhom − solve_bvp (m)")
    save(figure, out / "gravity.png")


if __name__ == "__main__":
    main()
