"""Solvers for the linear systems of Newton's method, whose matrices are M-matrices with a diagonal near 1."""

from ._automatic import check_solver, choose_solver, may_call_back, solvers_at_hand
from ._base import LinearSolver, Operator, full_accuracy
from ._checked import checked_change, checked_solve
from ._dense import DenseDirect
from ._graph import breadth_first
from ._host import lasting, reusing
from ._krylov import Krylov, Tightened, scattered
from ._multigrid import Multigrid, MultigridThenDirect, has_pyamg
from ._pivoted import Pivoted, equilibrated, pivoted_solve
from ._preparation import prepare_by_default
from ._prepared import PreparedByDefault, PreparedMultigrid
from ._sparse import SparseDirect
