"""The memory that a batch of systems takes."""

from typing import Any

from ..linear import DenseDirect, KrylovBeforeElimination, Ladder
from ..runtime import Footprint, count_numbers
from ..tensors import Traits


def footprint(traits: Traits, n: int, ladder: Ladder, shared: Any, stacked: Any) -> Footprint:
    """For tensors with these traits, and the arrays that the systems share and have for themselves."""
    rungs = [rung.workspace(n) + isinstance(rung, DenseDirect) * traits.matrix_workspace for rung in ladder.rungs]
    return Footprint(
        shared=count_numbers(shared),
        each=count_numbers(stacked, from_axis=1) + traits.workspace + max(rungs),
        tensor_workspace=traits.workspace,
        seldom_used=max(rungs) - rungs[0],
        tiny=traits.tiny and isinstance(ladder.first, DenseDirect),
        wide=isinstance(ladder.first, KrylovBeforeElimination),
    )
