"""Other ways to solve A x^p = b. Those in NumPy and SciPy are our own implementations."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, sparse
from scipy.sparse import linalg

Array = np.ndarray
TOLERANCE = 1e-11  # on the relative size of a step, or on the relative error that is left


def _kron(x: Any, power: int) -> Any:
    return functools.reduce(lambda product, _: (product[:, None] * x[None, :]).ravel(), range(power - 1), x)


def contract(A: Any, x: Any) -> Any:
    """A x^p, in NumPy or JAX, one slot after the other."""
    for _ in range(A.ndim - 1):
        A = A.reshape(-1, len(x)) @ x
    return A


def value_and_jacobian(A: Array, x: Array) -> tuple[Array, Array]:
    """In two passes of BLAS over A, each with half of the slots frozen."""
    n, p = len(x), A.ndim - 1
    if p == 1:
        return A @ x, A
    front, back = p // 2, p - p // 2
    value, first = value_and_jacobian((A.reshape(-1, n**back) @ _kron(x, back)).reshape((n,) * (front + 1)), x)
    _, second = value_and_jacobian((_kron(x, front) @ A.reshape(n, n**front, -1)).reshape((n,) * (back + 1)), x)
    return value, first + second


def start_above(A: Any, b: Any) -> Any:
    """A constant vector above the solution, if A is diagonally dominant."""
    ones = 0 * b + 1
    return ones * (b / contract(A, ones)).max() ** (1 / (A.ndim - 1))


def optimistix_newton(A: jax.Array, b: jax.Array, x0: jax.Array) -> tuple[jax.Array, jax.Array]:
    """x, and whether Optimistix reports success."""
    import optimistix  # here, so that Han's table runs without it

    newton: Any = optimistix.Newton(rtol=1e-8, atol=1e-8)  # quadratic convergence leaves x at full precision
    result: Any = optimistix.root_find(_residual, newton, x0, (A, b), throw=False)
    return result.value, result.result == optimistix.RESULTS.successful


def _residual(x: jax.Array, system: tuple[jax.Array, jax.Array]) -> jax.Array:
    return contract(system[0], x) - system[1]


def optimistix_from_above(A: jax.Array, b: jax.Array) -> jax.Array:
    return optimistix_newton(A, b, jax.lax.stop_gradient(start_above(A, jnp.asarray(b))))[0]


def scipy_root(A: Array, b: Array, x0: Array) -> tuple[Array, bool]:
    """MINPACK's hybrid method, with the exact Jacobian."""
    result = optimize.root(lambda x: contract(A, x) - b, x0, jac=lambda x: value_and_jacobian(A, x)[1], tol=TOLERANCE)
    return result.x, result.success


def numpy_newton(A: Array, b: Array) -> tuple[Array, bool]:
    """Newton's method in y = x^p from x = 1. It stops one step before the step would vanish, and checks nothing."""
    x, p = np.ones(len(b)), A.ndim - 1
    for _ in range(100):
        u = np.linalg.solve(value_and_jacobian(A, x)[1] * (x / p), b)
        x = x * u ** (1 / p)
        if not np.abs(u - 1).max() > TOLERANCE**0.5:
            return x, bool(np.isfinite(x).all())
    return x, False


def jacobi(apply: Callable[[Array], Array], d: Array, b: Array, p: int, limit: int = 20_000) -> tuple[Array, bool]:
    """Ding and Wei's iteration x^p <- x^p + (b - A x^p) / d, until the error that its rate suggests is small."""
    y, before = b / d, np.inf
    for _ in range(limit):
        step = (b - apply(y ** (1 / p))) / d
        y = y + step
        size = np.abs(step / y).max()
        if size <= TOLERANCE * max(1 - size / before, 1e-4):
            return y ** (1 / p), True
        before = size
    return y ** (1 / p), False


def dense_jacobi(A: Array, b: Array) -> tuple[Array, bool]:
    return jacobi(functools.partial(contract, A), A[np.diag_indices(len(A), A.ndim)], b, A.ndim - 1)


class Coordinates:
    """A sparse tensor of order 3 in NumPy, with its entries sorted by row."""

    def __init__(self, indices: Any, values: Any, n: int) -> None:
        self.i, self.j, self.k = np.ascontiguousarray(np.asarray(indices).T, np.intp)
        self.values, self.n = np.asarray(values), n
        self.diagonal = np.bincount(self.i, self.values * ((self.i == self.j) & (self.i == self.k)), n)
        self.columns = np.column_stack([self.j, self.k]).ravel().astype(np.int32)
        self.starts = 2 * np.searchsorted(self.i, np.arange(n + 1)).astype(np.int32)

    def __call__(self, x: Array) -> Array:
        return np.bincount(self.i, self.values * x[self.j] * x[self.k], self.n)

    def jacobi(self, b: Array) -> Array:
        return jacobi(self, self.diagonal, b, 2)[0]

    def newton(self, b: Array, direct: bool) -> Array:
        """Newton's method in y = x², by SuperLU, or by BiCGSTAB after five of Jacobi's sweeps."""
        x = np.ones(self.n) if direct else jacobi(self, self.diagonal, b, 2, limit=5)[0]
        for _ in range(100):
            scale = 1 / (self.diagonal * x**2)
            halves = np.repeat(self.values * x[self.j] * x[self.k] * scale[self.i] / 2, 2)
            M = sparse.csr_array((halves, self.columns, self.starts), shape=(self.n, self.n))
            rhs = b * scale - M @ np.ones(self.n)
            if direct:
                change = linalg.spsolve(M.tocsc(), rhs, "MMD_AT_PLUS_A")
            else:
                change = linalg.bicgstab(M, rhs, rtol=np.clip(np.abs(rhs).max(), 1e-6, 1e-2))[0]
            x = x * np.sqrt(1 + change)
            if not np.abs(change).max() > TOLERANCE**0.5:
                break
        return x


def _relative_jacobian(A: Coordinates, x: Array) -> tuple[Any, Array]:
    """The matrix of a Newton step in y = x², and what its rows were multiplied by."""
    scales = 1 / (A.diagonal * x**2)
    halves = np.repeat(A.values * x[A.j] * x[A.k] * scales[A.i] / 2, 2)
    M = sparse.csr_array((halves, A.columns.copy(), A.starts.copy()), shape=(A.n, A.n))
    M.sum_duplicates()
    return M, scales


def _ruge_stuben(M: Any) -> Any:
    import pyamg

    return pyamg.ruge_stuben_solver(M, max_coarse=300, coarse_solver="splu").aspreconditioner()


def pyamg_cycle(A: Coordinates) -> Any:
    """A hierarchy that `pyamg_newton` can keep from one solve to the next."""
    return _ruge_stuben(_relative_jacobian(A, np.ones(A.n))[0])


def pyamg_newton(A: Coordinates, b: Array, cycle: Any = None) -> Array:
    """Newton's method in y = x², with one Ruge-Stüben hierarchy for all steps, and no digit more than each needs."""
    x, size = np.ones(A.n), 1.0
    for _ in range(20):
        M, scales = _relative_jacobian(A, x)
        cycle = cycle or _ruge_stuben(M)
        rhs = b * scales - M @ np.ones(A.n)
        scale = np.abs(rhs).max()
        change = scale * linalg.bicgstab(M, rhs / scale, rtol=np.clip(size**2, 1e-5, 1e-3), maxiter=20, M=cycle)[0]
        x, size = x * np.sqrt(1 + change), np.abs(change).max()
        if not size > TOLERANCE**0.5:
            break
    return x
