"""The entry point for the Perron pair B x^p = λ x^p of a nonnegative tensor."""

import math
from typing import Any

import jax

from .._results import PerronPair, SolveError, Status
from ..drivers import PerronOptions, find_pair, nonnegative_tensor
from ..linear import LinearSolver, check_solver
from ..runtime import is_traced, read, warn, whole_number, with_reusable_functions, without_nan_checks
from ..spectral import Watch
from ..system import WORST_BOUND
from ._arguments import as_argument, as_tolerance
from ._messages import precision_hint
from ._offenders import find_in_tensor, negative, not_finite

_MAX_STEPS = 500


@without_nan_checks
def perron(
    B: Any,
    *,
    tol: float | None = None,
    max_steps: int = _MAX_STEPS,
    linear_solver: LinearSolver | None = None,
    throw: bool = True,
) -> PerronPair:
    """The Perron pair of a nonnegative tensor, by power steps while they converge quickly and then by Noda's steps.

    The call is compiled, and works under `jit`, `vmap` and differentiation. `success` is about the spectral radius. The
    vector can be far less accurate: its error is in `vector_error`, and an eager call warns if that exceeds 0.01.

    Args:
        B: an array of shape (n, ..., n), or a tensor of any kind.
        tol: the relative width of the bracket to reach; by default a few units of rounding.
        max_steps: the limit on evaluations of B.
        linear_solver: for Noda's steps, `vector_error` and derivatives; by default the one that suits B.
        throw: whether a failure raises `SolveError`. `Status.REDUCIBLE` never raises, since the bracket is still an
            answer, and nor does anything under `jit`, `vmap` or `grad`.

    Example:
        >>> import jaxhom
        >>> pair = jaxhom.perron([[1.0, 1], [3, 3]])
        >>> print(pair.value.round(4), pair.vector.round(4))
        4.0 [0.25 0.75]
    """
    pair = _perron(B, tol, check_solver(linear_solver), PerronOptions(whole_number(max_steps, "max_steps")), throw)
    if doubt := doubt_about_vector(pair):
        warn(doubt + (". A smaller tol may help" if tol is not None else ""))
    return pair


def watched_perron(B: Any, watch: Watch, only_radius: bool) -> PerronPair:
    """`perron(B)` for the commands, which show each step and give their own warnings."""
    return _perron(B, None, None, PerronOptions(_MAX_STEPS, watch, only_radius), throw=True)


def doubt_about_vector(pair: PerronPair) -> str | None:
    """A warning, if the pair is concrete and counts as solved, but its vector may have under two digits."""
    if is_traced(pair.status) or read(pair.status) != Status.SUCCESS:
        return None
    if (error := float(jax.device_get(pair.vector_error))) <= WORST_BOUND:
        return None
    size = f"be off by {error:.2g} of its largest entry" if math.isfinite(error) else "have no correct digit"
    return (
        f"the spectral radius is right, but the Perron vector may {size}, since parts of the network are barely "
        f"connected or far apart{precision_hint(Status.ILL_CONDITIONED, pair.vector.dtype)}"
    )


def _perron(B: Any, tol: float | None, solver: LinearSolver | None, options: PerronOptions, throw: bool) -> PerronPair:
    B = as_argument(B, "B")
    pair = find_pair(with_reusable_functions(B), as_tolerance(tol), solver, options)
    if throw and not is_traced(pair.value) and read(pair.status) not in (Status.SUCCESS, Status.REDUCIBLE):
        raise SolveError(_explain(B, pair), pair)
    return pair


def _explain(B: Any, pair: PerronPair) -> str:
    status = Status(int(pair.status))
    if test := {Status.NON_FINITE: not_finite, Status.NEGATIVE_ENTRY: negative}.get(status):
        place = find_in_tensor(nonnegative_tensor(B), "B", test) or "B"
    elif status == Status.NOT_HOMOGENEOUS:
        place = "B"
    else:
        place = f"the spectral radius lies in [{pair.lower:.17g}, {pair.upper:.17g}]"
    return f"{place}: {status.message}{precision_hint(status, pair.value.dtype)}"
