"""Text in rows and columns, which may hold edges, entries, a vector or a matrix. A table is read in four steps.

1. Its lines are split into cells: by `_lines` where these may be labels, and by `_sheet` where they are numbers.
2. `_layout` understands the first rows: titles and header (`_headings`, by the words in `_names`), and row numbers.
3. `_choice` decides what the table holds, and for one of numbers `_shapes` finishes the choice.
4. One reader builds the record: `_edge_list`, `_table` or `_labelled`. For edges, `_edge_columns` finds the columns,
   `_padding` and `_python_cells` clean the rows, and `_edge_doubts` looks for signs of a misreading.
"""

from .._records import Record
from .._source import Source
from . import _edge_list, _labelled, _table
from ._choice import content_of
from ._labelled import write_values
from ._lines import LITERAL, Line, numbers_in, split_lines
from ._sheet import SPREADSHEETS, Row, Sheet, rows_of, split_separator_line, without_comments
from ._table import write as write_entries

WRITTEN = (_edge_list, _table)

_READERS = {
    "edges": _edge_list.read,
    "numbers": _table.read,
    "labelled values": _labelled.read_values,
    "labelled matrix": _labelled.read_matrix,
}


def read(source: Source) -> Record:
    return _READERS[content_of(source)](source)
