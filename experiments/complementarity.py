"""The sparsest x ≥ 0 with A x² - b ≥ 0 and xᵀ(A x² - b) = 0, for a Z-tensor A.

Every feasible x lies above the least solution of A x² = b, which therefore has the fewest nonzeros.
"""

from pathlib import Path

import numpy as np

import jaxhom

from .tools import experiment, panels, save


@experiment
def main(quick: bool, out: Path) -> None:
    A, b = jaxhom.problems.complementarity(3, 40 if quick else 120, sources=6)
    figure, axes = panels(1)
    for branch, style in (("greatest", "."), ("least", "x")):
        x = np.asarray(jaxhom.solve(A, b, branch=branch).x)  # type: ignore[arg-type]
        slack, (nonzero,) = np.asarray(A(x) - b), np.nonzero(x)
        print(f"{branch}: {len(nonzero)} nonzeros of {A.n}; least slack {slack.min():.0e}; xᵀ slack {x @ slack:.0e}")
        axes.semilogy(nonzero, x[nonzero], style, label=f"{branch}: {len(nonzero)} nonzeros")
    axes.set(xlabel="index i", ylabel="x[i], where it is not 0")
    axes.legend()
    save(figure, out / "complementarity.png")


if __name__ == "__main__":
    main()
