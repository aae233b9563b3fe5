"""The default method: one loop of Newton's steps on the homotopy, and what steers it."""

from ._follow import follow
from ._methods import Descent, MonotoneNewton, concluded_descent
from ._starts import Start, descent_starts
from ._step import is_near
