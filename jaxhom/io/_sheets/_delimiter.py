"""Which mark stands between the cells of a table, by its first lines."""

import re

from .._source import Source
from ._python_cells import ENCLOSED

SPREADSHEETS = {".csv": ",", ".tsv": "\t"}
PADDING = " \t,;|\xa0"  # what a blank row or the end of a row may be filled with
ANY = "any"  # whole numbers, with different marks on different lines

_MARKS = "\t;,|"  # the earlier one wins a tie
_NUMBERS = re.compile(r"[-+−.,;|\s\deEdD]+")
_WITH_COMMA = re.compile(r"(?<![^\s;|])[-+−]?(?:\d[\d.]*,\d+|\d{1,3}(?:,\d{3})+\.\d*)(?:[eEdD][-+]?\d+)?(?![^\s;|])")


def find_delimiter(source: Source, lines: list[str], prefer_decimals: bool) -> str:
    """The mark that is on most lines, or else a space. With `prefer_decimals`, a line `1,5` is one number."""
    lines = [ENCLOSED.sub("0", line).lstrip(" ") for line in lines]
    if mark := _mark_among_decimal_commas(lines, prefer_decimals):
        return mark
    lines = [line.rstrip(PADDING) for line in lines]
    mark = max(_MARKS, key=lambda mark: sum(mark in line for line in lines))
    marked = [line for line in lines if mark in line]
    unmarked = [line for line in lines if mark not in line and re.search(r"[\s,;|]", line)]
    numbers = [line for line in lines if _NUMBERS.fullmatch(line)]
    if not marked or (mark == "\t" and source.suffix not in SPREADSHEETS and _tabs_only_align(lines, numbers)):
        return " "
    if unmarked and not re.search(r"[^\d\s,;|]", "".join(lines)):
        return ANY
    if 2 * len(numbers) > len(lines):  # the other lines are titles, which may have any mark
        return mark if len(marked) >= len(set(unmarked) & set(numbers)) else " "
    if source.suffix in SPREADSHEETS or not unmarked:
        return mark
    chosen = mark if len(marked) >= len(unmarked) else " "
    source.doubt(f"only some lines have {mark!r} between their words; split at {chosen!r}", delimiter="MARK")
    return chosen


def _mark_among_decimal_commas(lines: list[str], prefer_decimals: bool) -> str | None:
    """The other mark, if all commas are inside numbers and the lines that have them have that mark too."""
    with_commas = [line for line in lines if re.search(r"\d,\d", line)]
    if not with_commas or any("," in _WITH_COMMA.sub("0", line) for line in with_commas):
        return None
    marks = (mark for mark in ";|\t " if all(mark in line.strip(" ") for line in with_commas))
    return next(marks, " " if prefer_decimals else None)


def _tabs_only_align(lines: list[str], numbers: list[str]) -> bool:
    """Whether tabs between numbers are mixed with spaces, or doubled where no header gives the gaps a meaning."""
    is_doubled = len(numbers) == len(lines) and any("\t\t" in line or line[:1] == "\t" for line in lines[1:])
    return is_doubled or any(re.search(r"\d +[-+.\d]", line) for line in numbers)
