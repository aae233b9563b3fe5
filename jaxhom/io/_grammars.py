"""Weighted grammars as text, in NLTK's format or with the weight first.

S -> NP VP [0.7] | 'yes' [0.3]        0.7 S --> NP VP        0.7: S -> NP VP        7  S  NP VP
"""

import decimal
import functools
import re
from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from . import _csv
from ._encoding import normalised
from ._numbers import NUMBER, SPREADSHEET_ERROR, decimal_mark, plain_number
from ._records import Rules
from ._source import FileError, Source, count, quote
from ._target import Target

_LONGEST_RULE = 256  # nonterminals. Each length that occurs is a tensor of its own
_LONGEST_WEIGHT = 2000  # characters
_LEAST, _MOST = Fraction(np.finfo(float).tiny), Fraction(np.finfo(float).max)
_BYTES_FOR_A_CHARACTER = 50  # that the rules take as Python's objects

_ARROW = r"(?:-{1,3}>|→)"
_WEIGHT = r"[-+−]?[.,]?\d[\d.,/]*(?:[eE][-+]?\d+)?"
_SPACED = r"\d{1,3}(?:[ \u202f]\d{3})+(?:[.,]\d+)?(?=\t)"  # thousands, in a cell of their own
_QUOTED = r"""(?:"[^"]{1,999}"|'[^']{1,999}'|“[^”]{1,999}”|‘[^’]{1,999}’)"""
_WEIGHT_FIRST = re.compile(rf"({_SPACED}|{_WEIGHT})(?::\s*|\s+)(?!{_ARROW})(?:(\S+?)\s*({_ARROW})|(\S+))(.*)")
_WEIGHT_LAST = re.compile(rf"(?:(\S+?)\s*{_ARROW}|\|)(.*)")
# In NLTK's format, quotes may hold anything and need no space around them. Elsewhere they may be symbols themselves.
_PIECE = re.compile(rf"""\[[^\[\]]*\]|\||{_QUOTED}|[^\s\[|]+|\[""")
_WORD = re.compile(rf"(?=.\S){_QUOTED}(?<=\S.)(?!\S)|\S+")
_WEIGHTED = re.compile(rf"{_WEIGHT}(?::\s*|\s+)\S+?\s*{_ARROW}|\S+?\s*{_ARROW}.*(?:\[\s*{_WEIGHT}\s*\]|\s\|\s)")
_MARK = re.compile(rf"{_ARROW}|\||\[{_WEIGHT}\]")
_START = re.compile(r"%\s*start\s+(\S+)")
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})#")
_HEADER = re.compile(r"(?i)\W*(?:count|weight|freq|prob)\w*\W+(?:left|lhs|head|parent|symbol|nonterminal|rule)\b.*")
_OTHER_FORMATS = (".npy", ".npz", ".mat", ".tns", ".json", ".xlsx", ".csv")
_FORMS = "a rule is written as S -> NP VP [0.7] or as 0.7 S -> NP VP"


class _Line(NamedTuple):
    """A rule as it is written."""

    number: int
    left: str
    right: list[str]
    weight: str
    layout: str  # "last", "first" or "no arrow"


def claims(source: Source) -> bool:
    """By rules with an arrow. Those without one must quote just the symbols that are no left side."""
    if source.options.kind or source.options.asks_for_edges or source.options.columns:
        return source.options.kind == "grammar"
    head = [line for line in map(str.strip, source.text.content[:4096].split("\n")) if line and line[0] not in "#%"]
    weighted = [bool(_WEIGHTED.match(line)) for line in head]
    if any(weighted) and (weighted[0] or 2 * sum(bool(re.search(_ARROW, line)) for line in head) > len(head)):
        return True
    if not all(re.match(rf"{_WEIGHT}\s+[^\W\d]", line) for line in head[1:-1]) or not re.search("[\"']", "".join(head)):
        return False
    try:
        lines = list(_rules(source, {}))
    except FileError:
        return False
    used, lefts = {word for line in lines for word in line.right}, {line.left for line in lines}
    return bool(used & lefts) and bool(used - lefts) and all(map(_is_quoted, used - lefts))


def read(source: Source) -> Rules:
    source.reserve(_BYTES_FOR_A_CHARACTER * len(source.text.content), "a grammar of this length")
    starts: dict[str, int] = {}
    lines = list(_rules(source, starts))
    if not lines:
        raise source.error(f"it holds no rule; {_FORMS}")
    lefts = dict.fromkeys(line.left for line in lines)
    lines = [_checked(source, line, lefts, lines[0].layout) for line in lines]
    empty = _without_rules(source, lines, lefts)
    symbols = lefts | empty
    source.check_labels(list(symbols))
    for start, number in starts.items():
        if start not in symbols or len(starts) > 1:
            raise source.error(f"the start symbol {quote(start)} has no rule, or is not the only one", number)

    @functools.cache
    def name(word: str) -> str:
        if word in symbols or not _is_quoted(word):
            return word
        return f"'{word[1:-1]}'" if word[1:-1] in symbols else word[1:-1]

    mark = source.options.decimal or decimal_mark(" ".join(line.weight for line in lines), between_semicolons=False)
    weights: dict[str, Fraction] = {}  # most counts come many times
    for line in lines:
        if line.weight not in weights:
            weights[line.weight] = _weight(source, line, mark)
    rules = [(line.left, tuple(map(name, line.right)), weights[line.weight]) for line in lines]
    return Rules([*rules, *((symbol, (), Fraction(0)) for symbol in empty)], next(iter(starts or lefts)))


def _rules(source: Source, starts: dict[str, int]) -> Iterator[_Line]:
    """Also note each `%start` in `starts`."""
    left, is_first = None, True
    for number, text in _statements(source):
        if start := _START.fullmatch(text):
            starts[start[1]] = number
        elif first := _WEIGHT_FIRST.fullmatch(text):
            layout = "first" if first[3] else "no arrow"
            yield _Line(number, first[2] or first[4], _WORD.findall(first[5]), first[1], layout)
        elif (last := _WEIGHT_LAST.fullmatch(text)) and (left := last[1] or left):
            yield from _alternatives(source, number, left, last[2])
        elif not (is_first and _HEADER.fullmatch(text)):
            advice = f"; if it is a title, use {source.option('skip_rows', 'N')}" if is_first else ""
            raise source.error(f"{quote(text)} is no rule; {_FORMS}{advice}", number)
        is_first = False


def _statements(source: Source) -> Iterator[tuple[int, str]]:
    """The lines that are no comments, by number. In NLTK's format, one goes on after a backslash."""
    held: list[str] = []
    for number, text in enumerate([*map(normalised, _lines(source)), ""], 1):
        if not held and (not text or _COMMENT.match(text)):
            continue
        if text.endswith("\\") and (held or not _WEIGHT_FIRST.fullmatch(text)):
            held.append(text[:-1])
        else:
            yield number - len(held), " ".join([*held, text]).strip()
            held = []


def _lines(source: Source) -> list[str]:
    """With tabs between the cells, if a spreadsheet or a data frame has saved the rules as a table."""
    content = source.text.content
    marked = re.search(rf'(?m)^"?{_WEIGHT}"?([,;|])"?[^\d\s]|^"{_WEIGHT}"(\t)', content[:4096])
    doubles_quotes = re.search(r'(?m)\t"(?:[^"\t\n]*"")+[^"\t\n]*"\t*$', content)
    delimiter = source.options.delimiter or (marked and (marked[1] or marked[2]))
    if source.cells or (delimiter in (None, " ", "\t") and not (marked or doubles_quotes)):
        return content.split("\n")

    def cells(number: int, line: str) -> list[str]:
        try:
            return next(_csv.split([line], delimiter or "\t"), [])
        except _csv.QuoteError:
            raise source.error("its double quotes are not those of CSV, which doubles them in a cell", number) from None

    lines = enumerate(content.split("\n"), 1)
    return ["" if line.startswith(("# ", "sep=")) else "\t".join(cells(number, line)) for number, line in lines]


def _alternatives(source: Source, number: int, left: str, text: str) -> Iterator[_Line]:
    """Those of a line in NLTK's format. A comment may follow a weight."""
    right: list[str] = []
    has_ended = False
    for piece in _PIECE.findall(text):
        if has_ended and piece.startswith("#"):
            return
        if has_ended != (piece == "|"):
            break
        has_ended = piece.startswith("[") and len(piece) > 1
        if has_ended:
            yield _Line(number, left, right, piece[1:-1].strip(), "last")
            right = []
        elif piece != "|":
            right.append(piece)
    else:
        if has_ended:
            return
    raise source.error(
        "each alternative must end with its weight in brackets, as in S -> NP VP [0.7] | VP [0.3]", number
    )


def _checked(source: Source, line: _Line, lefts: dict[str, None], layout: str) -> _Line:
    """The rule without its comment, unless it could be read in more than one way."""
    right = line.right
    if line.layout != "last":
        end = next((k for k, word in enumerate(right) if word.startswith("#") and word not in lefts), len(right))
        if right[end : end + 1] == ["#"] and right[end + 1 :] and all(word in lefts for word in right[end + 1 :]):
            source.warn("took # for the start of a comment; if it is a terminal, put it in quotes", line.number)
        right = right[:end]
    if _is_quoted(line.left):
        raise source.error(f"the left side {line.left} is in quotes, which mark a terminal", line.number)
    if (line.layout == "no arrow") != (layout == "no arrow"):
        raise source.error("only some rules have an arrow after their one left symbol", line.number)
    for word in (word for word in right if word not in lefts):
        if _MARK.fullmatch(word):
            raise source.error(f"{quote(word)} is out of place; if it is a terminal, put it in quotes", line.number)
        if line.layout == "last" and not _is_quoted(word) and word[0] in "\"'[":
            raise source.error(f"{quote(word)} opens a quote or a bracket that is not closed", line.number)
        if line.layout != "last" and len(word.split()) > 2 and not lefts.keys().isdisjoint(word.split()):
            raise source.error(f"{quote(word)} may be one terminal or several symbols", line.number)
    if source.options.max_bytes is None and sum(word in lefts for word in right) > _LONGEST_RULE:
        raise source.too_large(f"the rule has over {_LONGEST_RULE} nonterminals", line.number)
    return line._replace(right=right)


def _is_quoted(word: str) -> bool:
    return len(word) > 2 and word[0] + word[-1] in ('""', "''", "“”", "‘’")


def _without_rules(source: Source, lines: list[_Line], lefts: dict[str, None]) -> dict[str, None]:
    """Where terminals are in quotes, a bare symbol without rules is a nonterminal that derives nothing, as in NLTK."""
    first_use = {word: line.number for line in reversed(lines) for word in reversed(line.right) if word not in lefts}
    bare = sorted((word for word in first_use if not _is_quoted(word)), key=first_use.__getitem__)
    if len(bare) in (0, len(first_use)):
        return {}
    are_empty = lines[0].layout == "last" or 2 * len(bare) <= len(first_use)
    reading = "derive nothing; put terminals in quotes" if are_empty else "are terminals, although some have quotes"
    cause = f"took it that symbols with neither rules nor quotes, such as {quote(bare[0])}, {reading}"
    source.warn(f"{cause} ({count(len(bare), 'symbol')})", first_use[bare[0]])
    return dict.fromkeys(bare if are_empty else ())


def _weight(source: Source, line: _Line, mark: str) -> Fraction:
    """Exactly as it is written. A fraction such as 1/3 will do."""
    try:
        parts = [plain_number(source, part.strip(), mark) for part in line.weight.split("/", 1)]
    except ValueError as error:
        raise source.error(str(error), line.number) from None
    if not all(NUMBER.fullmatch(part) and "," not in part for part in parts) or (
        len(parts) == 2 and not float(parts[1])
    ):
        raise source.error(f"the weight {quote(line.weight)} is not a number", line.number)
    if len(line.weight) > _LONGEST_WEIGHT or any(re.search(r"[eE][-+]?0*[1-9]\d{3}", part) for part in parts):
        raise source.error(f"the weight {quote(line.weight)} is too long, or beyond the range of float64", line.number)
    weight = Fraction(parts[0]) / Fraction(parts[1]) if len(parts) == 2 else Fraction(parts[0])
    if weight < 0:
        cause = f"the weight {line.weight} is negative; weights must not be, and logarithms are not read"
        raise source.error(cause, line.number)
    if weight and not _LEAST <= weight <= _MOST:
        raise source.error(f"the weight {quote(line.weight)} is beyond the range of float64", line.number)
    return weight


def check_name(target: Target) -> None:
    if target.suffix in _OTHER_FORMATS:
        raise target.error(f"a grammar is written as text, not as {target.suffix}; use a name in .pcfg or .txt")


def write(target: Target, rules: Sequence[tuple[Hashable, Sequence[Hashable], Fraction]], start: Hashable) -> None:
    """In NLTK's format, with the rules of the start first; with the weight first if a symbol does not fit that."""
    check_name(target)
    lefts = {left: str(left) for left, _, _ in rules}
    names = set(lefts.values())

    def word(symbol: Hashable) -> str:
        text = str(symbol)
        if symbol in lefts or (text[1:-1] in names and text == f"'{text[1:-1]}'"):
            return text
        return f'"{text}"' if "'" in text else f"'{text}'"

    rows = [(lefts[left], list(map(word, right)), _in_digits(weight)) for left, right, weight in rules]
    rows.sort(key=lambda row: row[0] != lefts[start])
    words = names | {word for _, right, _ in rows for word in right}
    bad = [word for word in words if _WORD.findall(word) != [word] or "\n" in word or normalised(word) != word]
    bad += [name for name in names if _is_quoted(name) or re.search(_ARROW, name)]
    bad += [word for word in words - names if not _is_quoted(word)]
    if bad or len(names) < len(lefts):
        raise target.error(f"the symbol {quote(min(bad))} cannot be written" if bad else "two symbols are spelt alike")
    if all(re.fullmatch(r"[^\W\d][^\s\[|]*", name) for name in names) and all(map(_PIECE.fullmatch, words)):
        lines = (" ".join([left, "->", *right, f"[{weight}]"]) for left, right, weight in rows)
    else:
        lines = (" ".join([weight, left, "->", *right]) for left, right, weight in rows)
    target.write_text("\n".join(lines) + "\n")


def _in_digits(weight: Fraction) -> str:
    """Without an exponent, which NLTK does not read; as a fraction if no decimal is exact."""
    exact = decimal.Context(_LONGEST_WEIGHT // 2).divide(weight.numerator, weight.denominator)
    return f"{exact:f}" if exact == weight else str(weight)
