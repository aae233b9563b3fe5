"""The two ways to follow the homotopy from t = 0 to t = 1."""

from ._base import Method, Settings, Tracked, empty_path, no_work
from ._descent import descend
from ._euler_newton import EulerNewton
from ._monotone import MonotoneNewton
from ._predictor_corrector import Curve, Local, follow

__all__ = [
    "Curve",
    "EulerNewton",
    "Local",
    "Method",
    "MonotoneNewton",
    "Settings",
    "Tracked",
    "descend",
    "empty_path",
    "follow",
    "no_work",
]
