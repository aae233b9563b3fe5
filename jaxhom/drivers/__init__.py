"""Which programs are compiled and run, for one system, a batch or a Perron pair."""

from ._batch import Batch
from ._complementarity import solve_complementary
from ._perron_pair import PerronOptions, find_pair, nonnegative_tensor
from ._problem import Options, Problem, Terms, Untyped, make_system, typed_terms
from ._solve_batch import solve_many
from ._solve_one import solve_one
