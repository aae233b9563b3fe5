"""The ways to the solution: the descent at t = 1, the continuation in t before it, and Han's predictor-corrector."""

from ._active_sets import ActiveSets
from ._arclength import Arclength, follow_by_arclength
from ._base import Method, Settings
from ._dominant import DominantDescent
from ._euler_newton import EulerNewton
from ._monotone_newton import MonotoneNewton
from ._own_curve import follow_in_t
from ._short_path import CoupledDescent, Descent
