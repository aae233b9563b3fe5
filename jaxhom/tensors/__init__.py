"""Every kind of tensor, behind the one interface of `Tensor`."""

from ._base import Dense, Entries, Linearisation, Tensor, Traits, least_stored, suits_dense_jacobian
from ._coordinates import SHORT_ROW, gather, row_sums
from ._cp import CPTensor
from ._dense import DenseTensor
from ._edge_input import listed_weights
from ._edge_means import EdgeMeans, Memberships
from ._foreign import as_tensor, from_other_library
from ._function import FunctionTensor
from ._hypergraph import HypergraphTensor
from ._monomials import merged
from ._padded import Padded
from ._polynomial import Polynomial, Slope
from ._series import PowerSeries
from ._shifted import Shifted, as_nonnegative, shifted
from ._sparse import SparseTensor
