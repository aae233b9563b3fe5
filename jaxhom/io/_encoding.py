"""From the bytes of a text file, however it was saved, to a string with Unix line ends."""

import math
import unicodedata
from typing import NamedTuple

_USUAL = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]  # the library takes the wide ones only with their marks
_UNMARKED = ["utf_16_le", "utf_16_be", "utf_16", "utf_32"]
_CODE_PAGES = {"cp1252": 1, "latin_1": 2}  # nearly any bytes are valid in these, so they come last


class Text(NamedTuple):
    content: str
    guessed: bool  # whether it was taken for Windows-1252


def decode(data: bytes, encoding: str | None) -> Text:
    """Decode as the file is marked, else as told, else as UTF-8, UTF-16 or Windows-1252."""
    from charset_normalizer import from_bytes

    # The library scores text as prose. By that alone, "4.5\n" would be UTF-16, and "a °\n" would not be UTF-8.
    allowed = _UNMARKED if 4 * data.count(0, 0, 2000) > len(data[:2000]) else _USUAL
    matches = from_bytes(data, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    match = min(matches, key=lambda match: _CODE_PAGES.get(match.encoding, 0), default=None)
    if match is None or (encoding and not match.bom):
        content, guessed = data.decode(encoding or "utf-8"), False
    else:
        content, guessed = str(match), match.encoding in _CODE_PAGES
    content = content.removeprefix("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def normalised(label: str) -> str:
    """A label in one spelling: with composed accents and plain spaces, and none around it."""
    return unicodedata.normalize("NFC", label).replace("\xa0", " ").strip()
