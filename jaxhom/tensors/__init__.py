"""Every kind of tensor, behind the one interface of `Tensor`."""

from ._base import Entries, Linearisation, Tensor, find_in
from ._cp import CPTensor
from ._dense import DenseTensor, as_tensor
from ._function import FunctionTensor
from ._hypergraph import HypergraphTensor
from ._padded import Padded
from ._shifted import Shifted, shifted
from ._sparse import SparseTensor

__all__ = [
    "CPTensor",
    "DenseTensor",
    "Entries",
    "FunctionTensor",
    "HypergraphTensor",
    "Linearisation",
    "Padded",
    "Shifted",
    "SparseTensor",
    "Tensor",
    "as_tensor",
    "find_in",
    "shifted",
]
