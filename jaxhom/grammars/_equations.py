"""The equations Z = P(Z) of a grammar, where Z[i] is the total weight of the trees with root i."""

import functools
import itertools
from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..runtime import Vector, is_subnormal, on_device, placed_automatically
from ..tensors import SHORT_ROW, SparseTensor, Tensor, merged, row_sums

Shape = tuple[int, tuple[int, ...]]  # of a rule: its left side, and the nonterminals on its right in ascending order
Weights = Float[Array, " rules"]


class Equations:
    """Rules of one shape are one term. One with k nonterminals on the right is an entry of a tensor of order k + 1."""

    def __init__(self, n: int, shapes: Sequence[Shape]) -> None:
        distinct = sorted({*shapes, *((i, ()) for i in range(n))}, key=lambda shape: (-len(shape[1]), shape))
        number = {shape: k for k, shape in enumerate(distinct)}
        by_order = [list(own) for _, own in itertools.groupby(distinct[:-n], key=lambda shape: len(shape[1]))]
        with jax.ensure_compile_time_eval():  # joining them here spares each program the kernels for it
            tensors = [SparseTensor([(i, *right) for i, right in own], np.ones(len(own), "f"), n) for own in by_order]
            self._patterns = merged(tensors)
        self._bounds = (0, *itertools.accumulate(B.stored()[""].size for B in self._patterns), len(distinct))
        self._levels = _in_short_sums(np.array([number[shape] for shape in shapes], np.int32))

    def of(self, weights: Weights | np.ndarray) -> tuple[list[Tensor], Vector]:
        """The terms and the b. For NumPy's weights, which must have been checked, nothing is compiled."""
        if isinstance(weights, np.ndarray):
            sums = weights
            for places in self._levels:
                sums = np.bincount(places, sums)
            sums = np.pad(sums, (0, self._bounds[-1] - len(sums)))
            *values, b = (on_device(part, weights.dtype) for part in np.split(sums, self._bounds[1:-1]))
        else:
            *values, b = placed_automatically(lambda given: _added_up(*given, self._bounds), (weights, self._levels))
        pairs = zip(self._patterns, values, strict=True)
        return [eqx.tree_at(lambda B: B.values, pattern, own) for pattern, own in pairs], b


def _in_short_sums(places: np.ndarray) -> list[np.ndarray]:
    """For each of a few scatters in turn, where its numbers go. None adds so many that its rounding would show."""
    order, sizes = np.argsort(places, kind="stable"), np.bincount(places)
    if sizes.max() <= SHORT_ROW:
        return [places]
    ranks = np.empty_like(places)
    ranks[order] = np.arange(len(places)) - np.repeat(sizes.cumsum() - sizes, sizes)
    parts = -(-sizes // SHORT_ROW)
    first = (parts.cumsum() - parts)[places] + ranks // SHORT_ROW
    return [first.astype(np.int32), *_in_short_sums(np.repeat(np.arange(len(sizes), dtype=np.int32), parts))]


@functools.partial(jax.jit, static_argnums=2)
def _added_up(weights: Weights, levels: list[Int[Array, " numbers"]], bounds: tuple[int, ...]) -> list[Array]:
    """A sum could hide a weight that is negative or subnormal. So the first shows it, and the solve refuses that."""
    sums = weights
    for places, size in zip(levels, [*map(len, levels[1:]), bounds[-1]], strict=True):
        sums = row_sums(sums, places, size, long=False)
    faults = jnp.where(weights < 0, jnp.inf, is_subnormal(weights).astype(weights.dtype)).sum()  # `max` takes 3 kernels
    shown = jnp.where(faults == jnp.inf, -1, jnp.finfo(weights.dtype).smallest_subnormal)
    sums = jnp.where((faults > 0) & (jnp.arange(len(sums)) == 0), shown, sums)
    return jnp.split(sums, bounds[1:-1])
