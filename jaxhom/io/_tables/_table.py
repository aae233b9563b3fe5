"""A sheet whose header is known, and whose columns of data are set apart from row names and remarks."""

import re

import numpy as np

from .._columns import picked_columns
from .._numbers import are_labels, counts_rows, meant_as_number, whole_number
from .._sheets import Row, sheet_of
from .._source import Source, quote
from ._header import find_header, usual_width
from ._words import are_alike, are_positions, is_counter, is_symbol, role

TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|(?:gesamt)?summe|sum|gesamt):?", re.IGNORECASE)


class Table:
    """All columns count from 0, as they stand in the file."""

    def __init__(self, source: Source) -> None:
        self.source, self.sheet = source, sheet_of(source)
        if not self.sheet.sample:
            raise source.error("it is empty: there are no rows")
        headings, self.header = find_header(self.sheet)
        self.sample = [row for row in self.sheet.sample[headings:] if row.cells != self.header]
        if not self.sample:
            last = self.sheet.sample[-1]
            raise self.sheet.error(f"{quote(last.text)} is not followed by any row of data", last)
        self.start = self.sample[0].start
        self.is_cut = next(self.sheet.rows(self.sheet.sample[-1].end), None) is not None  # more rows follow the sample
        self.sample = self.sample[:-1] if len(self.sample) > 2 and self._total_in(self.sample[-1]) else self.sample
        self.width = max(len(self.header), *(len(row.cells) for row in self.sample))
        rows = [self.header, *(row.cells for row in self.sample)]
        self.filled = sorted({column for cells in rows for column, cell in enumerate(cells) if cell})

        self.picked = picked_columns(source, self.header, self.width)
        self.row_names = [] if self.sheet.is_literal else self._row_names()
        self.left_out = self.row_names + (self.named("remark") if len(self.header) > 1 else [])
        own = [column for column in self.filled if column not in self.left_out]
        self.columns = self.picked.columns if self.picked else own or self.filled  # those of the data
        if self.picked:
            self.left_out = sorted(set(range(self.width)) - set(self.columns))
        elif titles := [self.title(column) for column in self.left_out if column in self.filled]:
            source.note(f"left out the row names and remarks in {', '.join(titles)}")

        self.side = self._side()  # the column that labels the rows of a matrix or a vector
        self.inside = [column for column in self.columns if column != self.side]
        self.has_labels = self.side is not None and are_labels(self.cells(self.side))
        self.has_two_sides = self.repeats_header(self.side) or (self.has_labels and len(self.header) == self.width)
        self.value = self._value(own)  # the column of the values, if the rows are entries
        values = [] if self.value is None else [self.value]
        self.entry_columns = [column for column in self.columns if column != self.value] + values

    def name(self, column: int) -> str:
        return self.header[column] if column < len(self.header) else ""

    def role(self, column: int) -> str | None:
        is_letter = self.name(column) == "t" and "s" in self.header  # of r, s, t, and no time
        return role(self.name(column)) if column < len(self.header) and not is_letter else None

    def named(self, *roles: str) -> list[int]:
        """The columns whose header word has one of these roles."""
        return [column for column in range(len(self.header)) if self.role(column) in roles]

    def title(self, column: int) -> str:
        """How messages refer to a column."""
        return f"column {column + 1}" + (f" ({quote(self.name(column))})" if self.name(column) else "")

    def cells(self, column: int) -> list[str]:
        """The first cells of a column."""
        return [row.cell(column) for row in self.sample]

    def _row_names(self) -> list[int]:
        """The columns at the left that only number or name the rows."""
        names, found = [name.lower() for name in self.header], []
        if not names:
            is_counted = len(self.sample) > 1 and usual_width(self.sample) > 2 and counts_rows(self.cells(0))
            others = (cell for row in self.sample for cell in row.cells[1:] if cell)
            return [0] if is_counted and not any(map(meant_as_number, others)) and not self.sheet.has_names else []
        for column, name in enumerate(names[:-1]):
            cells, rest = self.cells(column), names[column + 1 :]
            counts = is_counter(name) or (name == "x" and counts_rows(cells) and "y" not in rest)  # X is R's
            is_index = f"{name}2" in rest or (name == "row" and any(other.startswith("col") for other in rest))
            has_data = (len(rest) > 1 or are_positions(rest)) and len(set(cells)) == len(cells)
            if role(name) != "unnamed" and not (counts and has_data and not is_index):
                break
            found.append(column)
        return found

    def _side(self) -> int | None:
        """The row names, or else a first column of distinct words or nodes."""
        first, *others = self.columns
        if names := [column for column in self.row_names if column < first and any(self.cells(column))]:
            return names[-1]
        labels = self.cells(first)
        is_named = self.named("node", "edge")[:1] == [first] and len(others) > 1
        is_side = others and (is_named or are_labels(labels) or self.repeats_header(first))
        return first if is_side and len(set(labels)) == len(labels) and not self.picked else None

    def repeats_header(self, side: int | None) -> bool:
        """Whether a column has the labels of the header to its right, in any order."""
        if side is None or len(self.sample) < 2:
            return False
        labels, names = self.cells(side), [self.name(column) for column in self.columns if column > side]
        are_same = set(labels) <= set(names) and (self.is_cut or sorted(labels) == sorted(names))
        return are_same and not are_positions(names) and (labels == names[: len(labels)] or are_labels(labels))

    def _value(self, own: list[int]) -> int | None:
        """The one column beside named indices, or that with a word for values, or the next after the picked ones."""
        others = sorted(set(own) - set(self.named("index")))
        if len(others) == 1 < len(own) and self.name(others[0]) and self.role(others[0]) != "time":
            return others[0]
        named = self.named("value") or self.named("weight")
        named = named or [column for column in own if len(own) == 2 and is_symbol(self.name(column))]
        if len(named) == 1 and len(own) > 1:
            names = [self.name(column) for column in own if column != named[0]]
            is_sentence = self.sheet.delimiter == " " and not are_alike(names) and not any(map(role, names))
            return None if is_sentence and named[0] != own[-1] else named[0]
        if not self.picked or None in map(whole_number, self.cells(self.columns[-1])):
            return None  # the last of the picked columns cannot be an index
        rest = [column for column in self.left_out if column in own and meant_as_number(self.cells(column)[0])]
        return next((column for column in rest if column > max(self.columns)), rest[-1] if rest else None)

    @property
    def names_edges(self) -> bool:
        """Whether the header, or a `name:` before each row, says that the rows are edges or their members."""
        return (
            1 in (len(self.named("edge")), len(self.named("members")))
            or len(self.named("node", "members")) > 1
            or self.sheet.has_names
        )

    @property
    def names_values(self) -> bool:
        """Whether the header says outright that a column holds values."""
        return self.value is not None and (self.role(self.value) == "value" or is_symbol(self.name(self.value)))

    def rows(self) -> list[Row]:
        """All rows of data, without a header that comes again where files were joined, and without a row of totals."""
        source, rows = self.source, list(self.sheet.rows(self.start))
        if self.header and (again := next((row for row in rows if row.cells == self.header), None)):
            source.doubt("left out the rows that repeat the header", again.number, skip_rows="0 to keep them")
            rows = [row for row in rows if row.cells != self.header]
        while len(rows) > 2 and (word := self._total_in(rows[-1])) and not any(word in row.cells for row in rows[:-2]):
            total = rows.pop()
            source.doubt(f"left out the row {quote(total.text)} as a sum", total.number, skip_rows="0 to keep it")
        return rows

    def _total_in(self, row: Row) -> str | None:
        """The word, such as Total, that stands beside the numbers of a row of sums."""
        cells = (cell for column, cell in enumerate(row.cells) if self.role(column) != "remark")
        words = [cell for cell in cells if cell and not meant_as_number(cell)]
        is_kept = self.sheet.is_literal or self.source.options.skip_rows == 0 or len(words) != 1
        return None if is_kept or not TOTAL.fullmatch(words[0]) or words[0] in (self.source.nodes or ()) else words[0]

    def grid(self, columns: list[int]) -> np.ndarray:
        """All numbers in these columns."""
        text = self.sheet.text
        last = text.rfind("\n", 0, len(text.rstrip())) + 1 if self.left_out else len(text)
        if TOTAL.fullmatch(word := text[last:].split(self.sheet.delimiter)[0].strip(' "')):
            cause = f"the row {quote(word)} seems to be a sum of the others; remove it"
            raise self.source.error(cause, text.count("\n", 0, last) + 1)
        others = [*self.left_out, *range(len(self.header)), *self.columns[: self.has_labels]]
        return self.sheet.grid(self.start, max([*columns, *others]) + 1, columns, others)
