"""The words of a header, and what each says about its column. docs/files.md lists them all."""

import re
import string
from collections.abc import Sequence

WORDS = {
    "node": "node vertex member author person source target src dst from to fromnode tonode head tail u v",
    "members": "nodes vertices members authors persons participants",
    "edge": "edge hyperedge edgename edgelabel edgeindex",
    "weight": "weight edgeweight",
    "value": "value val entry coef coeff coefficient data rhs",
    "index": "i j k l m n index idx mode dim sub row col column",
    "time": "t time timestamp date year",
    "amount": "wt count freq frequency strength score cost capacity distance amount",
    "counter": "id no nr # level rowname",
    "remark": "remark comment note description",
}
_ROLES = {word: role for role, words in WORDS.items() for word in words.split()}
_UNIT = re.compile(r" *[(\[].*[)\]]$| # .*")
_ENDING = re.compile(r"[ _.]?(?:id|\d+)$|[ _.][a-z]$")
_UNNAMED = re.compile(r"|unnamed: \d+(?:\.\d+)?|\.\.\.\d")  # what pandas and R call a column that had no name
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth"]
_SYMBOL = re.compile(r"[ab](?:_?i[j-n]*)?|x|centrality")


def role(name: str) -> str | None:
    """One of the keys of `WORDS`, or "unnamed", or None."""
    name = name.lower()
    if _UNNAMED.fullmatch(name):
        return "unnamed"
    name = _UNIT.sub("", name)
    word, stem = (re.sub(r"[ _.]", "", form) for form in (name, _ENDING.sub("", name)))
    if len(stem) == 1 and stem != "i":  # R's V1 and V2 say nothing
        return _ROLES.get(word)
    return _ROLES.get(word) or _ROLES.get(stem) or (_ROLES.get(stem.removesuffix("s")) if len(stem) > 3 else None)


def is_symbol(name: str) -> bool:
    """Whether it is what A, b or x is called. That marks the values only beside indices or labels."""
    return bool(_SYMBOL.fullmatch(_UNIT.sub("", name.lower())))


def is_counter(name: str) -> bool:
    """Whether a column of this name may number the rows."""
    return role(name) in ("unnamed", "counter") or name.lower() in ("index", "idx", "row", "rows", "row_id", "rowid")


def stem_of_numbered(names: Sequence[str]) -> str | None:
    """The word, if these are one word with 1, 2, 3 or _a, _b, _c after it, as R's V1 and MATLAB's Var1."""
    match = re.fullmatch(r"(.*\D)\d+|(.+[ _.])[a-zA-Z]", names[0]) if len(names) > 1 else None
    if not match or not re.search(r"[^\W\d]", stem := match[1] or match[2]):
        return None
    series = range(len(names)), range(1, len(names) + 1), string.ascii_lowercase[: len(names)]
    given = {name.lower() for name in names}
    return stem if any(given == {f"{stem}{ending}".lower() for ending in endings} for endings in series) else None


def are_alike(names: Sequence[str]) -> bool:
    """Whether these are letters, or are numbered, as the names of columns of one kind often are."""
    return bool(names) and (
        all(len(name) == 1 for name in names) or are_ordinals(names) or bool(stem_of_numbered(names))
    )


def are_ordinals(names: Sequence[str]) -> bool:
    return len(names) > 1 and [name.lower() for name in names] == _ORDINALS[: len(names)]


def are_positions(names: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ..., which pandas writes for columns that have no names."""
    return bool(names) and all(name == str(column) for column, name in enumerate(names))
