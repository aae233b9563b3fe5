"""Jitted functions that keep a sweep over many of a user's functions from holding on to a program for each.

JAX frees compiled programs only together with their jitted function. So arguments that hold a `Closure` go to a jitted
function of their own, which is dropped when many others have been used since.
"""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax

from ._closure import Closure
from ._sharding import placed_automatically

Tree = TypeVar("Tree")

_KEPT = 32  # functions. Each takes some megabytes and a few hundred memory maps, of which Linux allows 65,530


class Jitted:
    """`jax.jit(fn)` for a function of arrays and of static options."""

    def __init__(self, fn: Callable[[Any, Any], Any]) -> None:
        self._fn = fn
        self.without_closures = self._new()

    def __call__(self, arrays: Any, options: Any) -> Any:
        return self.for_arrays(arrays)(arrays, options)

    def for_arrays(self, arrays: Any) -> Any:
        """The jitted function that serves these."""
        programs = tuple(closure.program for closure in _closures(arrays))
        if not programs:
            return self.without_closures
        kept = _kept_for(programs)
        return kept.get(self) or kept.setdefault(self, self._new())

    def _new(self) -> Any:
        return jax.jit(functools.wraps(self._fn)(lambda arrays, options: self._fn(arrays, options)), static_argnums=1)


def compiled(fn: Callable[[Any, Any], Any]) -> Jitted:
    """`fn(arrays, options)`, jitted and placed automatically."""

    @functools.wraps(fn)
    def placed(arrays: Any, options: Any) -> Any:
        return placed_automatically(lambda arrays: fn(arrays, options), arrays)

    return Jitted(placed)


def with_reusable_functions(arguments: Tree) -> Tree:
    """With the Python numbers of each function in them as arrays, so that other numbers compile nothing new."""
    if not _closures(arguments):
        return arguments
    return jax.tree.map(
        lambda leaf: leaf.with_numbers_as_arrays() if _is_closure(leaf) else leaf, arguments, is_leaf=_is_closure
    )


@functools.lru_cache(_KEPT)
def _kept_for(programs: Hashable) -> dict[Jitted, Any]:
    return {}


def _closures(tree: Any) -> list[Closure]:
    return list(filter(_is_closure, jax.tree.leaves(tree, _is_closure)))


def _is_closure(node: Any) -> bool:
    return type(node) is Closure
