"""Positive solutions of A x^(m-1) = b for nonsingular M-tensors, by homotopy continuation in JAX.

Names are imported on first use, so that `import jaxhom` does not import JAX.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import nn as nn
    from . import problems as problems
    from ._results import Enclosure as Enclosure
    from ._results import PerronPair as PerronPair
    from ._results import Solution as Solution
    from ._results import SolveError as SolveError
    from ._results import Status as Status
    from .curves import Arclength as Arclength
    from .curves import EulerNewton as EulerNewton
    from .descent import Descent as Descent
    from .descent import MonotoneNewton as MonotoneNewton
    from .entry import perron as perron
    from .entry import solve as solve
    from .entry import solve_batch as solve_batch
    from .entry import solve_complementarity as solve_complementarity
    from .entry import solve_fixed_point as solve_fixed_point
    from .entry import track as track
    from .entry import verify as verify
    from .grammars import Grammar as Grammar
    from .io import load as load
    from .io import save as save
    from .linear import DenseDirect as DenseDirect
    from .linear import Krylov as Krylov
    from .linear import Multigrid as Multigrid
    from .linear import SparseDirect as SparseDirect
    from .tensors import CPTensor as CPTensor
    from .tensors import DenseTensor as DenseTensor
    from .tensors import FunctionTensor as FunctionTensor
    from .tensors import HypergraphTensor as HypergraphTensor
    from .tensors import SparseTensor as SparseTensor
    from .tensors import Tensor as Tensor
    from .tensors import shifted as shifted

_SUBMODULES = ("nn", "problems")
_NAMES = {
    "._results": ("Enclosure", "PerronPair", "Solution", "SolveError", "Status"),
    ".entry": ("perron", "solve", "solve_batch", "solve_complementarity", "solve_fixed_point", "track", "verify"),
    ".grammars": ("Grammar",),
    ".io": ("load", "save"),
    ".linear": ("DenseDirect", "Krylov", "Multigrid", "SparseDirect"),
    ".tensors": ("CPTensor", "DenseTensor", "FunctionTensor", "HypergraphTensor", "SparseTensor", "Tensor", "shifted"),
    ".curves": ("Arclength", "EulerNewton"),
    ".descent": ("Descent", "MonotoneNewton"),
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted([*_HOMES, *_SUBMODULES])


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # a visible __getattr__ would make type checkers accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxhom' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(_HOMES[name], __name__), name)
        return value
