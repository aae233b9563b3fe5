"""Cells as Python prints them: `[1, 2, 3]` for an edge, and NetworkX's `{'weight': 2}`."""

import re

_INNERMOST = r"[\[({][^\[\](){}\n]*[\])}]"
_BRACKETED = rf"(?:(?:frozenset|set|array)?[\[({{](?:[^\[\](){{}}\n]|{_INNERMOST})*[\])}}])"
ENCLOSED = re.compile(rf'"[^"]*"|(?<![^\s,;|]){_BRACKETED}(?![^\s,;|])')

_STRING = r"""'[^']*'|"[^"]*\""""
_WRAPPER = re.compile(r"\b(?:(?:np|numpy)\.\w+|frozenset|set|array)\(([^()]*)\)")  # as in np.int64(3)
_ITEM = re.compile(rf"{_STRING}|\{{[^{{}}]*\}}|[^\s,;|]+")
_LIST_OF_LISTS = re.compile(rf"\s*[\[(](?=\s*[\[({{])(?P<items>(?:[\s,]*+{_BRACKETED})++)[\s,]*[\])]\s*")


def one_item_per_line(text: str) -> str:
    """A text that is one list of lists, with each of the inner lists on a line of its own."""
    if not (outer := _LIST_OF_LISTS.fullmatch(text)):
        return text
    above = "\n" * text.count("\n", 0, outer.start("items"))
    return above + re.sub(r"(?<=[\])}]),?[ \t]*(?=[\[({])", "\n", outer["items"])


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def as_csv(line: str, delimiter: str) -> str:
    """A line that is one list becomes its items. Any other list or dictionary becomes one cell."""
    if is_list(bare := line.strip(" \t\n,;")):
        return delimiter.join(map(quoted, items(bare)))

    def as_cell(part: re.Match[str]) -> str:  # but not a piece of a label, as in Paris (Texas)
        beside = line[: part.start()].rstrip(" ")[-1:] + line[part.end() :].lstrip(" \n")[:1]
        return quoted(part[0]) if part[0][0] != '"' and (delimiter == " " or not beside.strip(delimiter)) else part[0]

    return ENCLOSED.sub(as_cell, line)


def is_dictionary(cell: str) -> bool:
    return cell == "{}" or (cell.endswith("}") and bool(re.match(rf"\{{\s*(?:{_STRING})\s*:", cell)))


def is_list(cell: str) -> bool:
    return bool(re.fullmatch(_BRACKETED, cell)) and not is_dictionary(cell)


def items(cell: str) -> list[str]:
    """What a list holds, without quotes."""
    inside = _WRAPPER.sub(r"\1", cell)[1:-1]
    return [item[1:-1] if item[0] in "'\"" else item for item in _ITEM.findall(inside)]


def attributes(cell: str) -> dict[str, str]:
    """What a dictionary holds, with its keys in lower case."""
    pairs = re.findall(rf"({_STRING})\s*:\s*({_STRING}|\d+,\d+|[^,;}}]+)", _WRAPPER.sub(r"\1", cell))
    return {key[1:-1].lower(): value.strip(" '\"") for key, value in pairs}
