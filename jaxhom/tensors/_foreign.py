"""Tensors of other libraries. None is imported: whoever holds such a tensor has imported its library already."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from ..runtime import is_instance, is_traced, unwrapped
from ._base import Tensor
from ._cp import CPTensor
from ._dense import DenseTensor
from ._sparse import SparseTensor


def as_tensor(tensor: Any) -> Tensor:
    """A tensor of ours as it is, one of another library as its equal, and anything else as a `DenseTensor`."""
    tensor = unwrapped(tensor)
    return tensor if isinstance(tensor, Tensor) else from_other_library(tensor) or DenseTensor(tensor)


def from_other_library(value: Any) -> Tensor | None:
    """For the sparse arrays of SciPy and JAX, and pyttb's sparse and CP tensors. None for anything else."""
    if is_instance(value, "scipy.sparse", "sparray", "spmatrix"):
        entries = value.tocoo()
        return SparseTensor(np.column_stack(entries.coords), entries.data, _dimension(value))
    if is_instance(value, "pyttb", "sptensor"):
        return SparseTensor(value.subs.reshape(-1, len(value.shape)), value.vals.ravel(), _dimension(value))
    if is_instance(value, "pyttb", "ktensor"):
        return CPTensor(value.factor_matrices, value.weights)
    if is_instance(value, "jax.experimental.sparse", "BCSR"):
        return _from_bcoo(value.to_bcoo())
    return _from_bcoo(value) if is_instance(value, "jax.experimental.sparse", "BCOO") else None


def _from_bcoo(array: Any) -> SparseTensor:
    """An index out of range marks padding there."""
    n = _dimension(array)
    if array.n_batch or array.n_dense:
        array = array.update_layout(n_batch=0, n_dense=0)
    if is_traced(array.indices):
        real = (array.indices < n).all(axis=1)
        return SparseTensor(jnp.minimum(array.indices, n - 1), jnp.where(real, array.data, 0), n)
    indices = np.asarray(array.indices)
    kept = (indices < n).all(axis=1)
    return SparseTensor(indices[kept], array.data if kept.all() else array.data[kept], n)


def _dimension(value: Any) -> int:
    shape = tuple(map(int, value.shape))
    if len(shape) < 2 or len(set(shape)) > 1:
        raise ValueError(
            f"a tensor must have shape (n, ..., n), with at least two axes, but this {type(value).__name__} has {shape}"
        )
    return shape[0]
