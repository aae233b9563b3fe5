"""Cells as Python prints them: `[1, 2, 3]` for an edge, and NetworkX's `{'weight': 2}`."""

import re

_INNERMOST = r"[\[({][^\[\](){}\n]*[\])}]"
BRACKETED = rf"(?:(?:frozenset|set|array)?[\[({{](?:[^\[\](){{}}\n]|{_INNERMOST})*[\])}}])"

_STRING = r"""'[^']*'|"[^"]*\""""
_WRAPPER = re.compile(r"\b(?:(?:np|numpy)\.\w+|frozenset|set|array)\(([^()]*)\)")  # as in np.int64(3)
_ITEM = re.compile(rf"{_STRING}|\{{[^{{}}]*\}}|[^\s,;|]+")
_LIST_OF_LISTS = re.compile(rf"\s*[\[(](?=\s*[\[({{])(?P<items>(?:[\s,]*+{BRACKETED})++)[\s,]*[\])]\s*")


def one_item_per_line(text: str) -> str:
    """A text that is one list of lists, with each of the inner lists on a line of its own."""
    if not (outer := _LIST_OF_LISTS.fullmatch(text)):
        return text
    return re.sub(
        r"(?<=[\])}]),?[ \t]*(?=[\[({])", "\n", text[: outer.start("items")].count("\n") * "\n" + outer["items"]
    )


def is_dictionary(cell: str) -> bool:
    return cell == "{}" or (cell.endswith("}") and bool(re.match(rf"\{{\s*(?:{_STRING})\s*:", cell)))


def is_list(cell: str) -> bool:
    return bool(re.fullmatch(BRACKETED, cell)) and not is_dictionary(cell)


def items(cell: str) -> list[str]:
    """What a list holds, without quotes."""
    inside = _WRAPPER.sub(r"\1", cell)[1:-1]
    return [item[1:-1] if item[0] in "'\"" else item for item in _ITEM.findall(inside)]


def attributes(cell: str) -> dict[str, str]:
    """What a dictionary holds, with its keys in lower case."""
    pairs = re.findall(rf"({_STRING})\s*:\s*({_STRING}|\d+,\d+|[^,;}}]+)", _WRAPPER.sub(r"\1", cell))
    return {key[1:-1].lower(): value.strip(" '\"") for key, value in pairs}
