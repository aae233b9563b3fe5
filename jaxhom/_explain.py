"""Say in words why a solve failed, and where. This runs on the host, after the fact."""

import numpy as np

from ._inputs import Problem, prepare
from ._solution import Solution, Status
from .tensors import Padded, Tensor, find_in

_PRECISION_HELPS = (Status.ILL_CONDITIONED, Status.OUT_OF_RANGE, Status.STEP_TOO_SMALL, Status.LINEAR_SOLVE_FAILED)


def explain(problem: Problem, solution: Solution) -> str:
    """The status of a failed solution, with the offending number where there is one."""
    status = Status(int(solution.status))
    A, b, _ = prepare(problem)
    tensors = {"A": A}
    if isinstance(A, Padded):
        tensors = {"A": A.A, **{f"lower_order[{k}]": B for k, B in enumerate(A.lower)}}
    place = _place(status, tensors, np.asarray(b))
    text = f"{place}: {status.message}" if place else status.message
    if status == Status.ILL_CONDITIONED and np.isfinite(solution.error_bound):
        text += f" (error bound {float(solution.error_bound):.2g})"
    if status == Status.MAX_STEPS:
        text += f" (residual {float(solution.residual):.2g} after {int(solution.stats.evaluations)} evaluations)"
    return text + precision_hint(status, b.dtype)


def precision_hint(status: Status, dtype: np.dtype) -> str:
    if dtype == np.float32 and status in _PRECISION_HELPS:
        return '. float64 may help: call jax.config.update("jax_enable_x64", True) at start-up, and pass float64 arrays'
    return ""


def not_finite(values: np.ndarray) -> np.ndarray:
    return ~np.isfinite(values)


def negative(values: np.ndarray) -> np.ndarray:
    return values < 0


def _subnormal(values: np.ndarray) -> np.ndarray:
    return (values != 0) & (np.abs(values) < np.finfo(values.dtype).tiny)


def _place(status: Status, tensors: dict[str, Tensor], b: np.ndarray) -> str | None:
    A = tensors["A"]
    match status:
        case Status.NON_FINITE | Status.OUT_OF_RANGE:
            test = not_finite if status == Status.NON_FINITE else _subnormal
            found = [find_in(b, "b", test), *(tensor.find(name, test) for name, tensor in tensors.items())]
        case Status.NEGATIVE_B:
            found = [find_in(b, "b", negative)]
        case Status.ZERO_IN_B:
            found = [find_in(b, "b", lambda values: values == 0)]
        case Status.POSITIVE_OFF_DIAGONAL:
            found = [A.find("A", lambda values: values > 0, off_diagonal=True)]
        case Status.NONPOSITIVE_DIAGONAL:
            found = [A.find_diagonal("A", lambda values: values <= 0)]
        case Status.NEGATIVE_ENTRY:  # in a lower-order term, or else in the B of shifted(s, B)
            found = [tensor.find(name, negative) for name, tensor in reversed(tensors.items())]
        case _:
            found = []
    return next(filter(None, found), None)
