"""A rigorous enclosure of the solution. Only what is in this folder has to be right for a proof to hold."""

from ._bits import widened
from ._enclose import enclose
from ._products import check_kind
