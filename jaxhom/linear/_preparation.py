"""From a concrete tensor to a multigrid solver for the device."""

from typing import Any

import jax
import numpy as np

from .._results import Status
from ..runtime import Count, Vector, common_dtype, home_of, is_traced, numpy_array, unwrapped, warn, without_derivatives
from ..tensors import Entries, Tensor, as_tensor, from_other_library
from ._device_cycle import packed
from ._graph import spanning_forest
from ._hierarchy import Hierarchy
from ._host import HostMatrix
from ._prepared import PreparedByDefault, PreparedMultigrid

# A cycle runs in float32, which halves its traffic, unless the matrix is too hard for that.
_FLOAT32_CONDITION = 1e8  # up to here, the cycle's own rounding costs at most about a tenth more steps
_FLOAT32_SPREAD = 1e-30  # of the weights of the rows, whose roots multiply a residual


def prepare(A: Any, x: Any) -> PreparedMultigrid:
    """`Multigrid.prepare`."""
    with jax.ensure_compile_time_eval():  # a jitted function may have closed over A
        A, x = without_derivatives((from_other_library(A) or unwrapped(A), unwrapped(x)))
        if is_traced((A, x)):
            raise TypeError(
                "Multigrid.prepare needs concrete values. Call it outside jit and vmap, and pass the solver in as an "
                "argument; or use Multigrid(), which sets up on the host in each solve"
            )
        A = as_tensor(A)
        dtype = common_dtype(A.dtype)
        M = _relative_jacobian(A, _point(x, A.n).astype(dtype))
        if isinstance(M, str):
            raise ValueError(f"cannot prepare multigrid: {M}")
        hierarchy, finest, rows, columns = _set_up(M, dtype, with_transpose=True)
        return _on_device_of(A, PreparedMultigrid(finest, rows, columns, spanning_forest(hierarchy.levels[0].matrix)))


def prepare_by_default(A: Tensor, with_transpose: bool) -> PreparedByDefault | None:
    """None for an A that is nothing like an M-tensor, which leaves it to the solve to give the reason."""
    x = np.ones(A.n, common_dtype(A.dtype))
    try:
        M = _relative_jacobian(A, x)
        parts = None if isinstance(M, str) else _set_up(M, x.dtype, with_transpose)[1:]
    except MemoryError:
        warn("the host has too little memory to prepare multigrid for the device, so a slower solver is used")
        return None
    return parts and _on_device_of(A, PreparedByDefault(*parts, None))


def _point(x: Any, n: int) -> np.ndarray:
    """x with a largest entry of 1, and its least positive entry in place of any zero."""
    if x is None:
        return np.ones(n)
    x = numpy_array(x, "x").astype(np.float64)
    if x.shape != (n,):
        raise ValueError(f"x has shape {x.shape}, but a tensor of dimension {n} needs ({n},)")
    if not (np.isfinite(x).all() and x.min() >= 0 and x.max() > 0):
        raise ValueError("x must be finite, >= 0 and not all zero, like a solution; or leave it out")
    return np.maximum(x, x[x > 0].min()) / x.max()


def _set_up(M: HostMatrix, dtype: np.dtype, with_transpose: bool) -> tuple[Any, Any, Any, Any]:
    """The hierarchy, and in NumPy arrays its finest level for the device and the scales of the rows and the columns."""
    with np.errstate(all="ignore"):
        hierarchy = Hierarchy(M)
        condition = np.abs(hierarchy.apply(np.ones_like(M.units), transposed=False)).max()
        is_mild = condition < _FLOAT32_CONDITION and hierarchy.weights.min() > _FLOAT32_SPREAD
        finest, scales = packed(hierarchy, M.matrix, np.dtype(np.float32) if is_mild else dtype, with_transpose)
        return hierarchy, finest, (scales * hierarchy.weights / M.units).astype(dtype), (scales * M.units).astype(dtype)


@np.errstate(all="ignore")
def _relative_jacobian(A: Tensor, x: np.ndarray) -> HostMatrix | str:
    """The M of Newton's method at x, or the reason why it is nothing like an M-matrix."""
    entries, d, signs = jax.device_get(_read(A, _on_device_of(A, x)))
    if not (np.isfinite(entries.values).all() and np.isfinite(d).all()):
        return Status.NON_FINITE.message
    if (status := Status.NONPOSITIVE_DIAGONAL if d.min() <= 0 else Status(int(signs))) != Status.SUCCESS:
        return status.message
    M, p = HostMatrix.of(entries, x, d), A.order - 1
    M.matrix.data *= M.units.take(M.matrix.indices)
    M.matrix.data /= np.repeat(p * M.diagonal * M.units**p, np.diff(M.matrix.indptr))
    if not (np.isfinite(M.matrix.data).all() and M.matrix.diagonal().min() > 0):
        return (
            "the Jacobian at this point is out of range, or has a diagonal entry <= 0; "
            "pass an x near the solution, whose power m - 1 fits the dtype"
        )
    return M


@jax.jit
def _read(A: Tensor, x: Vector) -> tuple[Entries, Vector, Count]:
    A = A.astype(x.dtype)
    return A.jacobian_entries(A.linearise(x)), A.diagonal(), A.sign_status()


def _on_device_of(A: Tensor, arrays: Any) -> Any:
    """On A's device if it is committed to one, and otherwise free to move."""
    home = home_of(A)
    return jax.device_put(arrays, home if isinstance(home, jax.Device) else None)
