"""Meshes that several tests solve."""

import jax.numpy as jnp
import numpy as np
from scipy import sparse, spatial
from scipy.sparse import linalg

import jaxhom


def two_conductances(side, weak, seed=0):
    """A matrix and b for a square of resistors between two electrodes. Too few are strong to join the two."""
    points = np.arange(side**2).reshape(side, side)
    ends = np.append(points[:-1], points.T[:-1]), np.append(points[1:], points.T[1:])
    conductances = np.where(np.random.default_rng(seed).random(len(ends[0])) < 0.45, 1, weak)
    links = sparse.coo_array((conductances, ends), (side**2,) * 2)
    links = links + links.T
    d, b = links.sum(axis=1), np.zeros(side**2)
    d[points[[0, -1]]] += 1
    b[points[0]] = 1
    return (sparse.diags_array(d) - links).tocsr(), b


def mesh_without_boundary(n):
    """A, b and x on random points in space. Each diagonal entry exceeds what balances its row by 1 in 10,000."""
    points = np.random.default_rng(0).random((n, 3))
    starts, j = spatial.Delaunay(points).vertex_neighbor_vertices
    i = np.repeat(np.arange(n), np.diff(starts))
    weights, x = 10 ** np.sin(4.5 * (points[i] + points[j]).sum(axis=1)), 1 + (points * (1 - points)).sum(axis=1)
    pull = np.bincount(i, weights * x[j], n) / x
    indices = np.vstack([np.column_stack([i, i, j]), np.column_stack([np.arange(n)] * 3)])
    return jaxhom.SparseTensor(indices, np.append(-weights, 1.0001 * pull), n), 1e-4 * pull * x**2, x


def diffusion(k, wind=0.0):
    """u·(div(k grad u) - wind · ∂u) on a grid shaped like k, which may be traced. u is given on the boundary."""
    points = np.arange(k.size).reshape(k.shape)
    inside = points[(slice(1, -1),) * k.ndim].ravel()
    boundary = np.setdiff1d(points, inside)
    steps = [sign * len(k) ** axis for axis in range(k.ndim) for sign in (-1, 1)]
    i, j = np.tile(inside, len(steps)), np.concatenate([inside + step for step in steps])
    links = ((k.ravel()[i] + k.ravel()[j]) / 2 + wind * (j < i)).astype(k.dtype) * len(k) ** 2
    indices = np.vstack([np.column_stack(slots) for slots in [(i, i, j), (i, i, i), (boundary,) * 3]])
    numpy = np if isinstance(k, np.ndarray) else jnp
    return jaxhom.SparseTensor(indices, numpy.concatenate([-links, links, np.ones(len(boundary), k.dtype)]), k.size)


def jacobian(A, x):
    """Of a sparse tensor of order 3, in float64."""
    (i, j, k), values, x = np.asarray(A.indices).T, np.asarray(A.values, float), np.asarray(x, float)
    return sparse.csc_array((np.append(values * x[k], values * x[j]), (np.tile(i, 2), np.append(j, k))))


def assert_solved(A, b, solution, worst=1e-8):
    """By the size of Newton's correction."""
    J, x = jacobian(A, solution.x), np.asarray(solution.x, float)
    correction = linalg.spsolve(J, J @ x / 2 - np.asarray(b), "MMD_AT_PLUS_A")
    assert np.abs(correction / x).max() <= float(solution.error_bound) < worst


def gradient_of_sum(A, x):
    """With respect to b."""
    return linalg.spsolve(jacobian(A, x).T.tocsc(), np.ones(A.n), "MMD_AT_PLUS_A")


def names(ladder):
    return " ".join(type(rung).__name__ for rung in ladder.rungs)
