"""A rigorous enclosure of the solution. It relies on no solver, and on none of their kernels."""

from ._bits import widened
from ._enclose import enclose
from ._products import check_kind
