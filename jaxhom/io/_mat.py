"""MATLAB's `.mat`: arrays, sparse matrices and Tensor Toolbox objects."""

import io
from typing import Any

import numpy as np

from . import _mat5, _mat73
from ._indices import coordinates
from ._records import Coordinates, Edges, Factors, Record, real
from ._source import Source
from ._target import Target
from ._variables import Value, Variables, choose

SUFFIXES = (".mat",)


def claims(source: Source) -> bool:
    version_4 = source.suffix == ".mat" and b"\0" in source.data[:4] and b"\0\0" in source.data[:20]  # it has no mark
    return _mat73.claims(source) or _mat5.claims(source) or version_4


def read(source: Source) -> Record:
    if _mat73.claims(source):
        with _mat73.variables(source) as variables:
            return choose(source, variables)
    return choose(source, _mat5.variables(source) if _mat5.claims(source) else _version_4(source))


def _version_4(source: Source) -> Variables:
    from scipy.io.matlab import MatReadError, loadmat

    def value(stored: Any) -> Value:
        if isinstance(stored, np.ndarray):
            return stored
        return coordinates(source, np.column_stack(stored.coords), real(stored.data, source), stored.shape, base=0)

    # The thousands of the first number give the format of the floats. For a VAX's or a Cray's, SciPy would only warn.
    if min(int.from_bytes(source.data[:4], order) for order in ("little", "big")) >= 2000:
        raise source.error("it is damaged, or not a MATLAB file with IEEE numbers")
    try:
        content = loadmat(io.BytesIO(source.data), spmatrix=False)
    except (MatReadError, ValueError, Warning) as error:
        raise source.error(f"it is damaged, or not a MATLAB file ({error})") from None
    return {name: lambda stored=stored: value(stored) for name, stored in content.items()}


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and not isinstance(record, Edges)


def write(target: Target, record: np.ndarray | Coordinates | Factors) -> None:
    from scipy.io.matlab import MatWriteError, savemat

    value: Any = record
    size = np.array([record.shape], float)
    if isinstance(record, Coordinates):
        value = _object("sptensor", {"subs": record.indices + 1.0, "vals": record.values[:, None], "size": size})
    elif isinstance(record, Factors):
        cells = np.empty((len(record.factors), 1), object)
        for k, factor in enumerate(record.factors):
            cells[k, 0] = factor
        value = _object("ktensor", {"lambda": record.weights[:, None], "u": cells})
    try:
        with target.open() as file:
            savemat(file, {target.variable(record): value}, oned_as="column")
    except (MatWriteError, OverflowError):
        raise target.error("a variable of a .mat file holds at most 4 GiB; use .npz") from None


def _object(class_name: str, fields: dict[str, np.ndarray]) -> np.ndarray:
    from scipy.io.matlab import MatlabObject

    struct = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        struct[name][0, 0] = value
    return MatlabObject(struct, class_name)
