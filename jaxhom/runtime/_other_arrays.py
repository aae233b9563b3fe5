"""From the dense arrays of other libraries to NumPy's, without importing those libraries."""

import sys
from typing import Any

import equinox as eqx
import jax
import numpy as np

_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")


def is_instance(value: Any, module: str, *classes: str) -> bool:
    return module in sys.modules and isinstance(value, tuple(getattr(sys.modules[module], name) for name in classes))


def unwrapped(value: Any) -> Any:
    """The array that an object with `__jax_array__` holds, such as Flax's `nnx.Param`.

    So too in nested lists, and in a tensor or a layer whose leaves were wrapped by `jax.tree.map`. Anything else
    is returned as it is: a tuple may be the label of a node.
    """
    if isinstance(value, list | tuple):
        return list(map(unwrapped, value)) if _holds_wrapper(value) else value
    if isinstance(value, eqx.Module) and any(map(_is_wrapper, jax.tree.leaves(value, _is_wrapper))):
        return jax.tree.map(unwrapped, value, is_leaf=_is_wrapper)
    return value.__jax_array__() if _is_wrapper(value) else value


def _holds_wrapper(items: list[Any] | tuple[Any, ...]) -> bool:
    """One item of each type is looked at, at each depth of nesting, since there may be millions."""
    examples = dict(zip(map(type, items), items, strict=True)).values()
    if any(map(_is_wrapper, examples)):
        return True
    nested = {type(example) for example in examples if isinstance(example, list | tuple)}
    return bool(nested) and _holds_wrapper([inner for item in items if type(item) in nested for inner in item])


def _is_wrapper(value: Any) -> bool:
    return getattr(value, "__jax_array__", None) is not None  # a tracer has it, as None


def numpy_array(value: Any, name: str) -> np.ndarray:
    """`np.asarray`, except that it drops no mask, and refuses a type that is no array by its name."""
    value = unwrapped(value)
    if _has_masked_entries(value):
        raise ValueError(f"{name} has masked entries; fill them in, as with .filled(0)")
    if is_instance(value, "pyttb", "tensor"):
        return value.data
    if is_instance(value, "pandas", "Series", "DataFrame", "Index") or is_instance(
        value, "pandas.api.extensions", "ExtensionArray"
    ):
        return _from_pandas(value, name)
    # NumPy would read a sparse array entry by entry, for minutes.
    if hasattr(value, "shape") and not (isinstance(value, memoryview) or _has_array_protocol(value)):
        raise _unknown_type(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    except RuntimeError as error:
        raise _unknown_type(value, name) from error
    if array.dtype == object and not isinstance(value, np.ndarray | list | tuple):
        raise _unknown_type(value, name)
    return array


def _has_array_protocol(value: Any) -> bool:
    return any(hasattr(value, protocol) for protocol in _ARRAY_PROTOCOLS)


def _unknown_type(value: Any, name: str) -> TypeError:
    kind = f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}".removeprefix("builtins.")
    return TypeError(f"{name} must hold real numbers, as a NumPy or JAX array does, but it is a {kind}")


def _has_masked_entries(value: Any) -> bool:
    if isinstance(value, list | tuple):  # of rows; NumPy itself turns a masked number into NaN
        return bool(value) and not np.isscalar(value[0]) and any(map(_has_masked_entries, value))
    return is_instance(value, "numpy.ma", "MaskedArray") and bool(np.ma.is_masked(value))


def _from_pandas(table: Any, name: str) -> np.ndarray:
    """Nullable columns would arrive as Python objects."""
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    plain = [getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes]
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) or not all(isinstance(dtype, np.dtype) for dtype in plain):
        return np.asarray(table)
    if (missing := np.argwhere(np.asarray(table.isna()))).size:
        raise ValueError(f"{name}{missing[0].tolist()} is missing; fill it in, as with .fillna(0)")
    return table.to_numpy(dtype=np.result_type(*plain))
