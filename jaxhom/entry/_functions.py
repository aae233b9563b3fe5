"""Keep a sweep over many `FunctionTensor`s from compiling a program for each, and from keeping them all."""

import sys
from collections.abc import Hashable
from typing import Any, TypeVar

import jax

from .. import drivers
from ..runtime import Closure

Tree = TypeVar("Tree")

KEPT_FUNCTIONS = 32  # each takes some megabytes and a few hundred memory maps, of which Linux allows 65,530
_programs: set[Hashable] = set()  # of the functions that the drivers have been given since they last forgot


def with_reusable_functions(arguments: Tree) -> Tree:
    """The arguments for a driver, with the Python numbers of each function in them as arrays."""
    if not any(map(_is_closure, jax.tree.leaves(arguments, _is_closure))):
        return arguments
    return jax.tree.map(lambda leaf: _reusable(leaf) if _is_closure(leaf) else leaf, arguments, is_leaf=_is_closure)


def _is_closure(node: Any) -> bool:
    return type(node) is Closure


def _reusable(closure: Closure) -> Closure:
    closure = closure.with_numbers_as_arrays()
    if closure.program not in _programs and len(_programs) >= KEPT_FUNCTIONS:
        _forget_programs()
    _programs.add(closure.program)
    return closure


def _forget_programs() -> None:
    """JAX cannot drop one program of a jitted function, and `jax.clear_caches` would drop the user's own too."""
    _programs.clear()
    modules = [module for name, module in list(sys.modules.items()) if name.startswith(f"{drivers.__name__}.")]
    for function in (member for module in modules for member in vars(module).values()):
        if isinstance(function, jax.stages.Wrapped):
            function.clear_cache()  # type: ignore[attr-defined]
