"""Formats that are not read, and whose keywords would otherwise pass for the labels of nodes."""

import re

from ._source import Source

_AS_EDGES = "write it as an edge list, as with NetworkX's write_edgelist"
_NUMPY = "it does not start as a NumPy file does, so it is damaged or misnamed"

_BY_SUFFIX = {
    ".npy": _NUMPY,
    ".npz": _NUMPY,
    ".adjlist": f"an adjacency list is not read; {_AS_EDGES}",
    ".graph": f"METIS's adjacency lists are not read; {_AS_EDGES}",
}
_BY_CONTENT = {
    r"#.*\n# GMT .*\n#": _BY_SUFFIX[".adjlist"],
    r"<(?:\?xml|!doctype|html|graphml|gexf)\b": "XML and HTML are not read; save it as CSV or as an edge list",
    r"(?:creator .*\s*)?graph\s*\[\s": f"GML is not read; {_AS_EDGES}",
    r"(?:\*network.*\s*)?\*vertices\s+\d": f"Pajek's format is not read; {_AS_EDGES}",
    r"(?:strict\s+)?(?:di)?graph\b[^\n{]*\{\s": f"Graphviz's DOT is not read; {_AS_EDGES}",
    r"(?:c\b.*\n)*p (?:edge|col|sp) \d+ \d+\n": f"the DIMACS format is not read; {_AS_EDGES}",
    r"version https://git-lfs": "it is only Git LFS's pointer to a file; fetch that with `git lfs pull`",
}


def check(source: Source) -> None:
    """Refuse a file that is known to be in another format."""
    if source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("it is an old or password-protected Office file; save it as .xlsx or CSV, with no password")
    if source.suffix in _BY_SUFFIX and (_BY_SUFFIX[source.suffix] == _NUMPY or not source.options.kind):
        raise source.error(_BY_SUFFIX[source.suffix])
    for start, cause in _BY_CONTENT.items():
        if re.match(rf"\s*{start}", source.text.content[:4096], re.IGNORECASE):
            raise source.error(cause)
