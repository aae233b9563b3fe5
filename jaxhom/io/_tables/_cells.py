"""Labels as cells of a CSV file, which a spreadsheet must not take for formulas."""

import re
from collections.abc import Hashable

_FORMULA = r"'*\s*[-=+@]|'*[\t\r]"


def cell(label: Hashable, spreadsheet: bool = True) -> str:
    """A label, quoted where needed. For a spreadsheet, one such as `=1+1` gets the apostrophe that marks text."""
    if not isinstance(label, str):
        return str(label)
    if spreadsheet and re.match(_FORMULA, label):
        label = "'" + label
    return label if re.fullmatch(r'[^\s,;|"#%]+', label) else '"' + label.replace('"', '""') + '"'


def without_apostrophe(text: str) -> str:
    """Undo what `cell` did for a spreadsheet."""
    return text[1:] if text.startswith("'") and re.match(_FORMULA, text) else text
