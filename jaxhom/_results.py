"""What a solve returns, and what it raises."""

import dataclasses
import enum
import functools
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .runtime import Count, Flag, Scalar, Vector, exportable, is_readable, show


class Status(enum.IntEnum):
    """How a computation ended. Results hold the number, so that `result.status == Status.SUCCESS` works in `jit`.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> failed = jaxhom.solve(A, [-1.0, 4], throw=False)
        >>> jaxhom.Status(int(failed.status)).name
        'NEGATIVE_B'
    """

    SUCCESS = 0
    NON_FINITE = 1
    NEGATIVE_B = 2
    POSITIVE_OFF_DIAGONAL = 3
    NONPOSITIVE_DIAGONAL = 4
    NEGATIVE_ENTRY = 5
    NOT_M_TENSOR = 6
    ILL_CONDITIONED = 7
    OUT_OF_RANGE = 8
    MAX_STEPS = 9
    ZERO_IN_B = 10
    LINEAR_SOLVE_FAILED = 11
    STEP_TOO_SMALL = 12
    BAD_START = 13
    REDUCIBLE = 14
    NEEDS_CONTINUATION = 15
    CURVE_CLOSED = 16
    CURVE_DIVERGED = 17
    NOT_PROVED = 18
    OUT_OF_MEMORY = 19
    NO_FINITE_SOLUTION = 20
    NOT_HOMOGENEOUS = 21

    @property
    def message(self) -> str:
        """What happened, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.SUCCESS: "solved",
    Status.NON_FINITE: "non-finite input: every number must be finite, neither NaN nor infinite",
    Status.NEGATIVE_B: "b has a negative entry; b must be nonnegative, except in solve_complementarity",
    Status.POSITIVE_OFF_DIAGONAL: "A has a positive off-diagonal entry; entries off the diagonal must be negative or 0",
    Status.NONPOSITIVE_DIAGONAL: "A has a diagonal entry that is negative or 0; diagonal entries must be positive",
    Status.NEGATIVE_ENTRY: "a tensor that must be nonnegative has a negative entry, factor or weight",
    Status.NOT_M_TENSOR: "A is not a nonsingular M-tensor; in A = sI - B, s must exceed the spectral radius of B",
    Status.ILL_CONDITIONED: "the system is singular or too ill-conditioned for this dtype to give two correct digits",
    Status.OUT_OF_RANGE: (
        "the answer or the data is out of the range of this dtype. If x dies away far from the positive entries of b, "
        "raise the zeros of b to a tiny number; if all of x is too large or too small, multiply b by a constant"
    ),
    Status.MAX_STEPS: "the step limit was reached; raise max_steps or loosen tol",
    Status.ZERO_IN_B: "b has a zero entry, which needs MonotoneNewton and a tensor whose entries are known",
    Status.LINEAR_SOLVE_FAILED: "a linear solve did not converge; allow it more steps or choose another linear_solver",
    Status.STEP_TOO_SMALL: (
        "the step in t became too small: the curve turns back, diverges or is badly scaled here; "
        "in track, method=Arclength() follows a curve that turns back"
    ),
    Status.BAD_START: "x0 is not a regular solution of H(x, 0) = 0",
    Status.REDUCIBLE: "B is reducible (disconnected), so its Perron vector may be not unique or not positive",
    Status.NEEDS_CONTINUATION: "descent alone does not reach the solution from its start; use the default method",
    Status.CURVE_CLOSED: "the curve came back to where it had been, without reaching t = 1",
    Status.CURVE_DIVERGED: "the curve runs away without reaching t = 1",
    Status.NOT_PROVED: "no proof: x is too far from a solution, or A is no nonsingular M-tensor or too ill-conditioned",
    Status.OUT_OF_MEMORY: (
        "a linear solver ran out of memory on the host; Multigrid() needs far less than SparseDirect(), "
        "and Krylov() less still"
    ),
    Status.NO_FINITE_SOLUTION: "there is no finite solution: the iteration x <- b + the terms at x grows without bound",
    Status.NOT_HOMOGENEOUS: (
        "the function of a FunctionTensor is not homogeneous of degree order - 1: fn(2x) must be 2^(order-1) fn(x). "
        "Check order, put constants into b, and give each other degree a tensor of its own in lower_order"
    ),
}

_NAMED = 5  # unknowns of one kind in a message
RUNNING = -1  # the status inside a loop that has not ended


def first_status(*cases: tuple[Flag | bool, Count | int], otherwise: Count | int) -> Count:
    """The status of the first case whose condition holds."""
    status = jnp.asarray(otherwise, int)
    for condition, value in reversed(cases):
        status = jnp.where(condition, jnp.asarray(value, int), status)
    return status


class Record(eqx.Module):
    """A result, or a part of one, that prints its values."""

    def __repr__(self) -> str:
        return show(type(self).__name__, self._shown()) if is_readable(self) else super().__repr__()

    def _shown(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


class Outcome(Record):
    """A result that carries a `Status`."""

    status: Count

    @property
    def success(self) -> Flag:
        """Whether the answer passed every test."""
        return self.status == Status.SUCCESS

    @property
    def message(self) -> Any:
        """The status in words; for a batch, a list of them. Not available under a trace."""
        return np.vectorize(lambda code: Status(code).message, otypes=[object])(np.asarray(self.status)).tolist()

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | {"status": _in_words(np.asarray(self.status))}


def _in_words(statuses: np.ndarray) -> str:
    """The name of one status, or how often each occurs in a batch."""
    if statuses.dtype.kind != "i" or not np.isin(statuses, list(Status)).all():  # as in a gradient, or a sum
        return str(statuses)
    if statuses.ndim == 0:
        status = Status(int(statuses))
        return status.name if status == Status.SUCCESS else f"{status.name} ({status.message})"
    codes, counts = np.unique(statuses, return_counts=True)
    return f"[{', '.join(f'{count} × {Status(code).name}' for code, count in zip(codes, counts, strict=True))}]"


@exportable
class Stats(Record):
    """The work done.

    Attributes:
        evaluations: points at which A, or H, was evaluated or linearised.
        predictor_steps: accepted steps that advanced t.
        corrector_steps: Newton steps at a fixed t.
        rejected_steps: trial values of t that were given up.
    """

    evaluations: Count
    predictor_steps: Count
    corrector_steps: Count
    rejected_steps: Count


@exportable
class Path(Record):
    """The points that `save_path` asked for, from t = 0 on. Those of a success end at its x.

    Rows from `count` on are NaN, and are not printed.
    """

    t: Float[Array, " steps"]
    x: Float[Array, "steps n"]
    count: Count

    def _shown(self) -> dict[str, Any]:
        t, x, count = map(np.asarray, (self.t, self.x, self.count))
        if count.dtype.kind == "i" and t.ndim == count.ndim + 1:  # not so in a gradient, or a sum
            t, x = t[..., : count.max(initial=0)], x[..., : count.max(initial=0), :]
        return {"t": t, "x": x, "count": count}


@exportable
class Solution(Outcome):
    """The answer and its accuracy, or the reason why there is none.

    Attributes:
        status: a `Status` number.
        x: the solution; NaN unless `success`, except from `solve_fixed_point(..., partial=True)`.
        residual: the componentwise backward error at the last point.
        error_bound: a bound on the relative error of every component of x; infinite where none is known.
        t: how far the homotopy was followed.
        stats: the work done.
        path: the accepted points if `save_path` was True, and every iterate if it was "all".

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> solution = jaxhom.solve(A, b)
        >>> print(solution.success, solution.x.round(4), solution.error_bound < 1e-5)
        True [3. 2.] True
    """

    x: Vector
    residual: Scalar
    error_bound: Scalar
    t: Scalar
    stats: Stats
    path: Path | None

    @property
    def message(self) -> Any:
        """The status in words, and the unknowns at fault in a partial answer; for a batch, a list."""
        messages, status = np.array(super().message, object), np.asarray(self.status)
        if status.any():
            x = np.asarray(self.x)
            for place in map(tuple, np.argwhere((status != 0) & ~np.isnan(x).all(axis=-1))):
                zeros = (x[place] == 0) & (status[place] == Status.OUT_OF_RANGE)
                faults = at_fault(x[place], {"0, exactly or by underflow": zeros})
                messages[place] = ": ".join(filter(None, [faults, messages[place]]))
        return messages.tolist()


def at_fault(x: np.ndarray, others: dict[str, np.ndarray]) -> str:
    """The unknowns of a partial answer that are infinite, undecided, or among the `others`."""
    clauses = []
    for fault, mask in {"infinite": x == np.inf, "undecided": np.isnan(x), **others}.items():
        if (places := np.flatnonzero(mask)).size:
            more = f" and {len(places) - _NAMED:,} more" if len(places) > _NAMED else ""
            names = ", ".join(f"x[{i}]" for i in places[:_NAMED])
            clauses.append(f"{names}{more} {'is' if len(places) == 1 else 'are'} {fault}")
    return "; ".join(clauses)


@functools.partial(exportable, version=2)
class PerronPair(Outcome):
    """The spectral radius of a nonnegative tensor, and its positive eigenvector.

    Attributes:
        status: a `Status` number.
        value: λ = ρ(B); NaN unless the bracket has closed.
        vector: x > 0 with B x^(m-1) = λ x^(m-1) and sum 1; NaN unless `success`.
        lower, upper: a bracket of ρ(B) that allows for rounding. It holds for any finite B ≥ 0, whatever the status.
        steps: the evaluations of B that the iteration took.
        vector_error: how far off an entry of `vector` may be, as a share of the largest one; infinite where nothing is
            known. It is None in a pair from an export of version 1.

    Example:
        >>> import jaxhom
        >>> pair = jaxhom.perron([[1.0, 1], [3, 3]])
        >>> print(pair.success, pair.lower <= 4 <= pair.upper, pair.vector_error < 1e-4)
        True True True
    """

    value: Scalar
    vector: Vector
    lower: Scalar
    upper: Scalar
    steps: Count
    vector_error: Scalar | None = None


@exportable
class Enclosure(Outcome):
    """Two vectors between which the exact solution is proved to lie, or the reason why there is no proof.

    Attributes:
        status: a `Status` number.
        lower, upper: with A lower^(m-1) ≤ b ≤ A upper^(m-1) in exact arithmetic; NaN unless `success`.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> box = jaxhom.verify(A, b, [3.0, 2])
        >>> print(box.success, (box.upper - box.lower).max() < 1e-3)
        True True
    """

    lower: Vector
    upper: Vector


class SolveError(RuntimeError):
    """No answer was accepted. The failed result is in `solution`.

    Example:
        >>> import jaxhom
        >>> A, b = [[[2.0, 0], [0, -1]], [[0, 0], [0, 1]]], [14.0, 4]  # 2x² - y² = 14 and y² = 4
        >>> try:
        ...     jaxhom.solve(A, [-1.0, 4])
        ... except jaxhom.SolveError as error:
        ...     print(str(error)[:35], error.solution.x)
        b[0] = -1.0: b has a negative entry [nan nan]
    """

    def __init__(self, message: str, solution: Any) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[type, tuple[str, Any]]:
        return type(self), (str(self), self.solution)  # so that it can leave a worker process
