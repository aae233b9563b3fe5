"""Solvers for the linear systems of Newton's method, whose matrices are M-matrices with a diagonal near 1."""

from ._automatic import Solver, check_solver, choose_ladder, eager_ladder, may_call_back
from ._base import LinearSolver, Operator, full_accuracy
from ._bicgstab import scattered
from ._checked import checked_change, checked_solve, checked_step
from ._dense import DenseDirect
from ._graph import breadth_first
from ._host import keeping_set_up, reusing
from ._krylov import Krylov, KrylovBeforeElimination
from ._ladder import Ladder
from ._multigrid import Multigrid, has_pyamg
from ._pivoted import Pivoted, equilibrated, pivoted_solve, suits_own_pivoting
from ._preparation import prepare_by_default
from ._prepared import PreparedMultigrid
from ._sparse import SparseDirect
