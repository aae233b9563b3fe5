"""Python's CSV parser, with no limit on the length of a cell.

`csv.field_size_limit` would change that limit for the whole process. Each instance of the module has its own.
"""

import importlib.util
from collections.abc import Iterable, Iterator
from typing import Any

_spec: Any = importlib.util.find_spec("_csv")
_parser: Any = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_parser)
_parser.field_size_limit(2**31 - 1)

QuoteError = _parser.Error


def split(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    """The cells of each row."""
    return _parser.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
