"""Which programs are compiled and run, for one system, a batch or a Perron pair."""

from ._batch import Batch
from ._many import solve_many
from ._pair import PerronOptions, find_pair, nonnegative_tensor
from ._problem import Options, Problem, Untyped, make_system, unwrap
from ._single import solve_one
