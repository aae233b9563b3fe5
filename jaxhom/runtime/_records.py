"""How results are printed, and how an exported program names them."""

import dataclasses
from typing import Any, TypeVar

import jax
import numpy as np

Record = TypeVar("Record", bound=type)

_MOST_SHOWN = 12  # numbers of an array; of more, only the ends


def is_readable(record: Any) -> bool:
    """Whether every leaf is an array whose values this process can look at."""

    def is_local(leaf: Any) -> bool:
        if isinstance(leaf, jax.core.Tracer) or not isinstance(leaf, jax.Array):
            return isinstance(leaf, np.ndarray | np.generic)
        return not leaf.is_deleted() and (leaf.is_fully_addressable or leaf.is_fully_replicated)

    return all(map(is_local, jax.tree.leaves(record)))


def show(name: str, fields: dict[str, Any]) -> str:
    """A field on each line, with its values."""

    def line(key: str, value: Any) -> str:
        start = f"  {key}="
        if dataclasses.is_dataclass(value):
            value = repr(value).replace("\n", "\n  ")
        elif not isinstance(value, str):
            value = np.array2string(np.asarray(value), separator=", ", threshold=_MOST_SHOWN, prefix=start)
        return f"{start}{value},\n"

    return f"{name}(\n{''.join(line(key, value) for key, value in fields.items() if value is not None)})"


def exportable(cls: Record, version: int = 1) -> Record:
    """Let `jax.export` serialise a program that takes or returns this class, all of whose fields are pytrees.

    A new `version` may only append fields, with defaults that are no leaves. An older export then opens with those.
    """

    def check_version(stored: bytes) -> Any:
        if int(stored) > version:
            raise ValueError(f"this {cls.__name__} was exported in version {stored.decode()}; upgrade jaxhom")
        structure: Any = jax.tree.structure(cls(*[0] * len(dataclasses.fields(cls))))
        return structure.node_data()[1]

    jax.export.register_pytree_node_serialization(
        cls,
        serialized_name=f"jaxhom.{cls.__name__}",
        serialize_auxdata=lambda _: str(version).encode(),
        deserialize_auxdata=check_version,
        from_children=lambda _, children: cls(*children),
    )
    return cls
