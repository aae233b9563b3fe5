"""Branches and loops that stay cheap under `vmap`."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from jax.extend.core import Primitive
from jax.interpreters import mlir
from jaxtyping import Array

from ._arrays import Count, Flag, Mask

State = TypeVar("State")

_SLOW_TO_FOLD = 2**14  # numbers

_probe = Primitive("probe")  # False. A real operation would take as long as a small solve
_probe.def_impl(lambda: False)
_probe.def_abstract_eval(lambda: jax.core.ShapedArray((), bool))
mlir.register_lowering(_probe, mlir.lower_fun(lambda: jnp.bool(False), multiple_results=False))


def is_traced(tree: Any) -> bool:
    """Whether any leaf is being traced, so that its value cannot be looked at."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_tracing() -> bool:
    """Whether operations are being staged, as inside `jit`, even if their inputs are concrete."""
    return isinstance(_probe.bind(), jax.core.Tracer)


def without_derivatives(tree: State) -> State:
    """`lax.stop_gradient` on the traced leaves. Under a `grad` without `jit`, that makes them concrete."""
    return jax.tree.map(lambda leaf: lax.stop_gradient(leaf) if is_traced(leaf) else leaf, tree)


def read(status: Count) -> int:
    return read_all(status).item()


def read_all(statuses: Array) -> np.ndarray:
    """Concrete numbers. Asking for them is deliberate, whatever `jax.transfer_guard` says.

    NumPy alone would wait too, but deaf to Ctrl-C.
    """
    with jax.transfer_guard_device_to_host("allow"):
        return np.asarray(statuses.block_until_ready())


def unfoldable(tree: State) -> State:
    """Hide large arrays from XLA's folding of constants, which is slow. A jitted function may have closed over them."""

    def hide(leaf: Array) -> Array:
        size = jnp.size(leaf)
        return lax.optimization_barrier(leaf) if isinstance(size, int) and size >= _SLOW_TO_FOLD else leaf

    return jax.tree.map(hide, tree)


def loop_splitting_minimum(first: Array, second: Array) -> Array:
    """The lesser of two scalars, neither NaN, in a form that keeps the loops around it from becoming one kernel.

    On a CPU, jax 0.12 compiles a loop over small arrays as one kernel unless it holds a sort or a few other operations.
    For a long body, that kernel takes nearly twice as long to compile as its parts do.
    """

    def by_sorting(first: Array, second: Array) -> Array:
        return lax.sort(jnp.stack([first, second]))[0]

    return lax.platform_dependent(first, second, cpu=by_sorting, default=jnp.minimum)


def stored(tree: State) -> State:
    """For values that many others depend on. On a CPU, XLA would compile their formulas again into each of those."""
    return jax.tree.map(lax.optimization_barrier, tree)


def blank(make: Callable[..., State], *arguments: Any) -> State:
    """Zeros in the shape of `make(*arguments)`, to start a loop with."""
    return jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), jax.eval_shape(make, *arguments))


def select(condition: Flag | bool, yes: State, no: State) -> State:
    """`jnp.where` on two pytrees."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), yes, no)


@custom_vmap
def in_any_lane(flag: Flag) -> Flag:
    """The flag itself; under `vmap`, one flag for the whole batch."""
    return flag


@in_any_lane.def_vmap
def _(size: int, batched: list[bool], flags: Array) -> tuple[Flag, bool]:
    return in_any_lane(flags.any()), False


@custom_vmap
def in_this_lane(flag: Flag) -> Flag:
    """For a flag that holds `in_any_lane`: a constant, which costs nothing; under `vmap`, each lane's own flag."""
    return jnp.bool(True)


@in_this_lane.def_vmap
def _(size: int, batched: list[bool], flags: Array) -> tuple[Array, bool]:
    return flags, True


@custom_vmap
def in_every_lane(state: State, like: Any) -> State:
    """The first state of a loop; under `vmap`, with a copy for each lane if anything in `like` has one.

    Otherwise JAX batches the body again and again to find out which parts differ, and so each loop inside it.
    """
    return state


@in_every_lane.def_vmap
def _(size: int, batched: list[Any], state: Any, like: Any) -> tuple[Any, Any]:
    def widened(leaf: Array, is_wide: bool) -> Array:
        return leaf if is_wide else lax.broadcast(leaf, (size,))

    return jax.tree.map(widened, state, batched[0]), jax.tree.map(lambda _: True, state)


def repeat(times: int, turn: Callable[[Count, State], State], state: State) -> State:
    """`lax.fori_loop` from 0, for a loop that may run in lanes. They have no rule for the scan that JAX would make."""
    first = (jnp.int32(0), state)
    return lax.while_loop(lambda last: last[0] < times, lambda last: (last[0] + 1, turn(*last)), first)[1]


def when(condition: Flag, update: Callable[[State], State], state: State) -> State:
    """`update(state)` if `condition` holds, otherwise `state`. The work is skipped unless some lane needs it.

    Under `vmap`, a `lax.cond` on each lane's own condition always runs its branch, and copies what the branch reads
    for every lane. A loop of at most one turn is no cure, since XLA moves what is invariant out of it.
    """

    def updated() -> State:
        return select(in_this_lane(condition), update(state), state)

    return lax.cond(in_any_lane(condition), updated, lambda: state)


def when_vmapped(fn: Callable[[Any], Any], over_batch: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    """`fn`, except that under `vmap` it is `over_batch(shared, stacked)`.

    Both are shaped like the argument of `fn`. `stacked` holds the arrays that are batched, and `shared` the others.
    """
    wrapped = custom_vmap(fn)

    @wrapped.def_vmap
    def _(size: int, batched: list[Any], argument: Any) -> tuple[Any, Any]:
        stacked, shared = eqx.partition(argument, batched[0])
        result = over_batch(shared, stacked)
        return result, jax.tree.map(lambda _: True, result)

    return wrapped


def is_vmapped(tree: Any) -> bool:
    """Whether `vmap` is batching some leaf now. A function that is being traced may still be batched later."""
    found = False

    def note(shared: Any, stacked: Any) -> tuple[()]:
        nonlocal found
        found = True
        return ()

    when_vmapped(lambda _: (), note)(tree)
    return found


class _Search(NamedTuple):
    members: Mask
    settled: Flag
    rounds: Count


def fixed_point(update: Callable[[Mask], Mask], start: Mask, limit: int | None = None) -> tuple[Mask, Flag]:
    """Apply an update that only grows, or only shrinks, a set. Returns the set, and whether it settled in time."""
    most_rounds = len(start) + 1 if limit is None else limit

    def unsettled(search: _Search) -> Flag:
        return in_any_lane(~search.settled) & (search.rounds < most_rounds)

    def turn(search: _Search) -> _Search:
        members = update(search.members)
        return _Search(members, (members == search.members).all(), search.rounds + 1)

    end = lax.while_loop(unsettled, turn, _Search(start, jnp.bool(False), jnp.array(0)))
    return end.members, end.settled
