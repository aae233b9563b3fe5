"""Rows and columns, which may hold edges, entries, a vector or a matrix. docs/files.md has the rules.

1. `_table` sets apart the header (`_header`, by the words in `_words`) and the columns that hold no data.
2. `_rules` decides what the table holds.
3. One reader builds the record: `_entries`, `_vector`, `_matrix` or `_edges`. For edges, `_edge_columns` finds the
   columns, `_members` and `_padding` clean the rows, `_evidence` refuses cells that cannot be nodes, and `_doubts`
   warns of others that may be none.
"""

from .._records import Record
from .._source import Source
from . import _edges, _entries, _matrix, _vector
from ._header import usual_width
from ._rules import content_of
from ._table import Table
from ._writing import write_entries, write_values


def read(source: Source) -> Record:
    table = Table(source)
    content = content_of(table)
    table.sheet.report_comments(table.header, table.sample[0], usual_width(table.sample), content == "edges")
    if content == "incidence matrix":
        return _matrix.read_incidences(table)
    return {"edges": _edges, "entries": _entries, "vector": _vector, "matrix": _matrix}[content].read(table)
