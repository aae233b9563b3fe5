"""The names that people and programs give to columns. All are matched in lower case."""

import re
import string
from collections.abc import Sequence

_NUMBERED = r"(?:[ _.]?(?:id|\d+)|[ _.][a-z])?"
_UNIT = r"(?: *[(\[].*[)\]])?"

NODE = re.compile(
    rf"from|to|u|v|head|tail|vertices|(?:from|to)?(?:node|vertex|member|author|person|source|target|src|dst)s?{_NUMBERED}"
)
EDGE = re.compile(rf"(?:hyper)?[ _]?edges?(?:[ _.]?(?:name|label|index)|{_NUMBERED})")
WEIGHT = re.compile(rf"(?:edge[ _.]?)?weights?{_UNIT}")
VALUE = re.compile(rf"(?:val(?:ue)?s?|entry|coef+(?:icient)?|data|rhs){_UNIT}")
AMOUNT = re.compile(r"wt|count|freq(?:uency)?|strength|score|cost|capacity|distance|amount|time(?:stamp)?|date|year")
SYMBOL = re.compile(rf"[ab]{_UNIT}")  # of the tensor or the right-hand side
INDICES = (r"[i-n]", r"(?:i|idx|index|mode|dim|sub)[ _]?\d*", r"row|col(?:umn)?")  # each sorts in its own way
INDEX = re.compile("|".join(INDICES))
REMARKS = re.compile(r"(?:remark|comment|note|description)s?")
UNNAMED = re.compile(r"|unnamed: \d+(?:\.\d+)?|\.\.\.\d")  # what pandas and R call a column that had no name
COUNTER = re.compile(r"index|idx|level_0|id|rows?(?:[ _.]?(?:id|names?))?|n[or]\.?|#")

_KNOWN = (NODE, EDGE, WEIGHT, VALUE, SYMBOL, INDEX, REMARKS, UNNAMED, COUNTER)


def is_known(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in _KNOWN)


def is_row_name(name: str) -> bool:
    return bool(UNNAMED.fullmatch(name) or COUNTER.fullmatch(name))


def is_value(name: str) -> bool:
    """Whether the last column of a vector may have this name. R calls it x, and pandas 0."""
    return bool(VALUE.fullmatch(name) or SYMBOL.fullmatch(name)) or name in ("x", "0", "centrality")


def matching(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    return [column for column, name in enumerate(names) if pattern.fullmatch(name)]


def are_numbered(names: Sequence[str]) -> bool:
    """Whether these are one word with 1, 2, 3 or _a, _b, _c after it, as R's V1 and MATLAB's Var1."""
    stem = re.fullmatch(r"(.*\D)\d+|(.+[ _.])[a-z]", names[0]) if len(names) > 1 else None
    series = range(len(names)), range(1, len(names) + 1), string.ascii_lowercase[: len(names)]
    return bool(stem and set(names) in [{f"{stem[1] or stem[2]}{ending}" for ending in endings} for endings in series])


def are_symbols(names: Sequence[str]) -> bool:
    """Whether these are letters, or are numbered, as the names of columns of one kind often are."""
    return bool(names) and (all(len(name) == 1 for name in names) or are_numbered(names))


def are_positions(names: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ..., which pandas writes for columns that have no names."""
    return bool(names) and all(name == str(column) for column, name in enumerate(names))


def value_column(names: Sequence[str]) -> int | None:
    """The one column whose name says that it holds the values of a tensor or a vector."""
    named = matching(VALUE, names) or matching(WEIGHT, names) or matching(SYMBOL, names)
    return named[0] if len(named) == 1 else None


def are_entries(names: Sequence[str]) -> bool:
    """Whether these are the names of a value and its indices, such as i, j, k, value."""
    others = [name for column, name in enumerate(names) if column != value_column(names)]
    return len(others) < len(names) and all(map(INDEX.fullmatch, others))
