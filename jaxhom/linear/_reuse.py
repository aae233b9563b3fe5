"""What the callbacks of one solve keep between them.

The matrices of one solve differ little. So what was set up for the first serves as a preconditioner for the later steps
and the bound. A compiled program can pass on only arrays, so it holds a ticket: the number of a store that no other
solve can reach.
"""

import dataclasses
import itertools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt32

from ..runtime import Flag, on_device, on_host

Ticket = UInt32[Array, ""]
Result = TypeVar("Result")


@dataclasses.dataclass
class Store:
    kept: Any = None
    ran_out_of_memory: bool = False


_stores: dict[int, Store] = {}
_numbers = itertools.count()


def store_of(ticket: Any) -> Store:
    """Without a ticket that is still valid, a new store that nothing else will see."""
    return Store() if ticket is None else _stores.get(int(ticket), Store())


def close(ticket: Any) -> None:
    if ticket is not None:
        _stores.pop(int(ticket), None)


def _open(*_: Any) -> int:
    number = next(_numbers) % 2**32
    _stores[number] = Store()
    return number


def eager_ticket() -> Ticket:
    """For an eager call, which may run several programs. The store goes when the array does."""
    number = _open()
    ticket = on_device(np.array(number), np.uint32)
    weakref.finalize(ticket, close, number)
    return ticket


def with_ticket(run: Callable[[Ticket], Result], given: Ticket | None, inputs: Any) -> tuple[Result, Flag]:
    """`run(ticket)`, and whether memory ran out in it. Unless a ticket is `given`, its store lasts just that long.

    The compiler orders callbacks only by their data. So the first takes the `inputs` of `run`, which keeps it inside
    any loop over them, and every part of the result waits for the last. Under `vmap`, systems take turns at one store.
    """
    is_own = given is None
    ticket = on_host(_open, np.uint32(0), inputs, once=True) if given is None else given

    def finish(ticket: np.ndarray, _: Any) -> tuple[bool, bool]:
        ran_out = store_of(ticket.flat[0]).ran_out_of_memory
        close(ticket.flat[0] if is_own else None)
        return True, ran_out

    result = run(ticket)
    finished, ran_out = on_host(finish, (np.True_, np.True_), ticket, result, once=True)
    return jax.tree.map(lambda leaf: jnp.where(finished, leaf, jnp.zeros_like(leaf)), result), ran_out
