"""Which programs are compiled and run, for one system, a batch, a Perron pair or a user's curve."""

from ._batch import Batch
from ._complementarity import solve_complementary
from ._perron_pair import PerronOptions, find_pair, nonnegative_tensor
from ._problem import Options, Problem, Terms, Untyped, dimension_of, make_system, typed_terms
from ._solve_batch import solve_many
from ._solve_one import solve_one
from ._track import Curve, CurveOptions, track_curve
