"""The Perron pair B x^p = λ x^p of a nonnegative tensor: power steps, and Noda's steps where those are not enough."""

from ._derivative import differentiable_pair
from ._iterate import Eigenproblem, Watch
from ._pair import Progress, begin_pair, resume_pair
from ._vector_error import vector_error
