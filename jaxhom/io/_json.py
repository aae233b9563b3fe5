"""Hypergraphs in JSON: the Hypergraph Interchange Format, a list of edges, and the layouts of XGI and Hypergraphx."""

import collections
import json
import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from ._encoding import normalised
from ._records import Edges, Record
from ._source import FileError, Source, count, quote
from ._target import Target

SUFFIXES = (".json", ".hif")
_UNKNOWN = 'it is not a HIF hypergraph, which has a list of "incidences", nor a list of edges, each a list of nodes'


def claims(source: Source) -> bool:
    return source.suffix in SUFFIXES or bool(re.match(r'\s*(?:\[\s*)?\{\s*"', source.text.content))


def read(source: Source) -> Record:
    try:
        document = json.loads(source.text.content)
    except json.JSONDecodeError as error:
        cause = f"it is not valid JSON: {error.msg} (column {error.colno})"
        cause += f"; nor is it UTF-8, so try {source.option('encoding', 'NAME')}" if source.text.guessed else ""
        raise source.error(cause, error.lineno) from None
    except RecursionError:
        raise source.error("its JSON is nested too deeply") from None
    if isinstance(document, dict) and {"incidences", "edge-dict"} & set(document):
        edges = _read_hif(source, document) if "incidences" in document else _read_xgi(source, document)
    elif isinstance(document, list) and all(isinstance(edge, list) for edge in document):
        edges = _read_lists(source, document)
    elif isinstance(document, list) and all(isinstance(record, dict) for record in document):
        edges = _read_hypergraphx(source, document)
    else:
        raise source.error(_UNKNOWN)
    source.check_labels(edges.labels)
    return edges


def _is_ours(document: dict[str, Any]) -> bool:
    """Whether it is laid out just as `write` does it. Its labels then come back exactly as they were saved."""
    edges = document["edges"] if list(document) == ["network-type", "nodes", "edges", "incidences"] else []
    return bool(edges) and all(re.fullmatch(r"\{'edge': \d+, 'weight': [^,]*[.e][^,]*\}", str(edge)) for edge in edges)


def _directed(source: Source) -> FileError:
    return source.error("the hypergraph is directed, and only an undirected one has an adjacency tensor")


def _read_hif(source: Source, document: dict[str, Any]) -> Edges:
    network_type = str(document.get("network-type", "undirected")).strip().lower()
    incidences, edges, nodes = (_records(source, document, key) for key in ("incidences", "edges", "nodes"))
    if network_type == "directed" or ("network-type" not in document and any("direction" in i for i in incidences)):
        raise _directed(source)
    if network_type not in ("undirected", "asc"):
        raise source.error(f'"network-type" is {quote(network_type)}, not "undirected", "directed" or "asc"')

    for record in () if _is_ours(document) else (*incidences, *edges, *nodes):
        record.update({key: normalised(record[key]) for key in ("edge", "node") if isinstance(record.get(key), str)})
    members = collections.defaultdict(list)
    for number, incidence in enumerate(incidences):
        edge, node = (_label(source, incidence.get(key), f'"{key}" of incidence', number) for key in ("edge", "node"))
        members[edge].append(node)
    names = [_label(source, record.get("edge"), '"edge" of edge', number) for number, record in enumerate(edges)]
    for edge in names:
        members.setdefault(edge, [])
    weights = _weights(source, [(edge, record, record.get("attrs")) for edge, record in zip(names, edges, strict=True)])
    labels = [_label(source, record.get("node"), '"node" of node', number) for number, record in enumerate(nodes)]

    if network_type == "asc":
        source.note("it is a simplicial complex; only the faces that it lists are taken as edges")
    if unused := sum(incidence.get("weight", 1) != 1 for incidence in incidences):
        source.note(f"left out the weights of {count(unused, 'incidence')}; only an edge's weight counts")
    return Edges.of_labels(list(members.values()), np.array([weights.get(edge, 1) for edge in members], float), labels)


def _read_xgi(source: Source, document: dict[str, Any]) -> Edges:
    edges, nodes = document["edge-dict"], document.get("node-data", {})
    if str(document.get("type")).startswith("di"):
        raise _directed(source)
    if not (isinstance(edges, dict) and isinstance(nodes, dict) and all(type(e) is list for e in edges.values())):
        raise source.error('"edge-dict" must give a list of nodes for each edge, and "node-data" must be an object')
    data = document.get("edge-data")
    weights = _weights(source, [(edge, {}, attrs) for edge, attrs in data.items()] if isinstance(data, dict) else [])
    texts = [list(map(str, _members(source, edge, number))) for number, edge in enumerate(edges.values())]
    return Edges.of_labels(texts, np.array([weights.get(edge, 1) for edge in edges], float), map(normalised, nodes))


def _read_lists(source: Source, lists: list[list[Any]]) -> Edges:
    """A matrix or the entries of a tensor are lists of lists too. But nodes are not negative, and seldom repeat."""
    edges = [_members(source, edge, number) for number, edge in enumerate(lists)]
    numbers = [node for edge in edges for node in edge if isinstance(node, int)]
    if source.options.kind not in (None, "hypergraph") or source.options.weight not in (None, "none"):
        raise source.error("a list in JSON is read only as edges, with nothing but nodes; save anything else as CSV")
    if not source.options.kind and numbers:
        if min(numbers) < 0 or 2 * sum(len(set(edge)) < len(edge) for edge in edges) > len(edges):
            cause = f"it holds {min(numbers)}" if min(numbers) < 0 else "most of its lists repeat a number"
            advice = f"save a matrix or a tensor as CSV or .npy, or use {source.option('kind', 'hypergraph')}"
            raise source.error(f"{cause}, so it seems to be no list of edges; {advice}")
        if {len(edge) for edge in edges} == {len(edges)}:
            source.doubt("read this square of numbers as edges, not as a matrix", kind="hypergraph")
    sizes = np.array([len(edge) for edge in edges], np.int64)
    are_numbers = len(numbers) == sizes.sum() and max(map(abs, numbers), default=0) < 2**63
    return Edges.of_numbers(np.array(numbers), sizes) if are_numbers else Edges.of_labels(edges)


def _read_hypergraphx(source: Source, records: list[dict[str, Any]]) -> Edges:
    """A record with the type of the hypergraph, and one for each node and each edge."""
    heads = [record for record in records if "hypergraph_type" in record]
    nodes, edges = ([record for record in records if record.get("type") == name] for name in ("node", "edge"))
    if not heads and not (edges and all("interaction" in edge for edge in edges)):
        raise source.error(_UNKNOWN)
    for number, record in enumerate(records, 1):
        if "hypergraph_type" not in record and record.get("type") not in ("node", "edge"):
            raise source.error(f'the "type" of record {number} is {quote(record.get("type"))}, not "node" or "edge"')
    kind = heads[0]["hypergraph_type"] if heads else "Hypergraph"
    if kind == "DirectedHypergraph":
        raise _directed(source)
    if kind != "Hypergraph":
        source.warn(f"it is a {quote(kind)}; took its edges together, whatever their times or layers")
    members = [_members(source, edge.get("interaction"), number) for number, edge in enumerate(edges)]
    labels = [_label(source, node.get("idx"), '"idx" of node', number) for number, node in enumerate(nodes)]
    is_weighted = not heads or heads[0].get("hypergraph_metadata", {}).get("weighted", True)
    fields = [edge | (edge.get("metadata") or {}) for edge in edges]
    weights = _weights(source, [(number, own if is_weighted else {}, own) for number, own in enumerate(fields, 1)])
    in_order = np.array([weights.get(number, 1) for number, _ in enumerate(edges, 1)], float)
    return Edges.of_labels(members, in_order, map(_in_one_spelling, labels))


def _members(source: Source, edge: Any, number: int) -> list[Hashable]:
    if not isinstance(edge, list):
        raise source.error(f"edge {number + 1} has no list of nodes")
    return [_in_one_spelling(_label(source, node, "a node of edge", number)) for node in edge]


def _in_one_spelling(label: Hashable) -> Hashable:
    return normalised(label) if isinstance(label, str) else label


def _weights(source: Source, edges: list[tuple[Hashable, dict[str, Any], Any]]) -> dict[Hashable, float]:
    """The weights of the edges that have one. Each edge comes with its record and its attributes."""
    name = source.options.weight
    if name == "none":
        return {}
    edges = [(edge, record, attrs if isinstance(attrs, dict) else {}) for edge, record, attrs in edges]
    unused = sum("weight" in attrs and attrs["weight"] != record.get("weight", 1) for _, record, attrs in edges)
    if name is None and unused:
        remark = f'left out the "weight" among the "attrs" of {count(unused, "edge")}, as XGI\'s centralities do'
        source.doubt(remark, weight=("weight", "none"))
    weights: dict[Hashable, float] = {}
    for edge, record, attrs in edges:
        fields = record | attrs if name else record
        if (name or "weight") not in fields:
            continue
        weight = fields[name or "weight"]
        if type(weight) not in (int, float) or not math.isfinite(weight):
            raise source.error(f"the weight of edge {quote(edge)} is {quote(json.dumps(weight))}, not a finite number")
        if weights.setdefault(edge, weight) != weight:
            raise source.error(f"edge {quote(edge)} is listed twice, with different weights")
    if name and not weights:
        present = ", ".join(map(quote, {key: None for _, _, attrs in edges for key in attrs})) or "none"
        raise source.error(f"no edge has the attribute {quote(name)}; their attributes are {present}")
    if name and len(weights) < len(edges):
        source.note(f"took 1 for the weight of {count(len(edges) - len(weights), 'edge')} without {quote(name)}")
    if name or any(weight != 1 for weight in weights.values()):
        source.details.append(f"weights from {quote(name or 'weight')}")
    return weights


def _records(source: Source, document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    records = document.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise source.error(f'"{key}" must be a list of objects')
    return records


def _label(source: Source, label: Any, what: str, number: int) -> Hashable:
    if type(label) is float and label.is_integer():
        return int(label)
    if type(label) not in (str, int):
        found = "missing" if label is None else quote(json.dumps(label))
        raise source.error(f"{what} {number + 1} is {found}; it must be a string or an integer")
    return label


def writes(target: Target, record: Record) -> bool:
    return target.suffix in SUFFIXES and isinstance(record, Edges)


def write(target: Target, record: Edges) -> None:
    if not np.isfinite(record.weights).all():
        raise target.error("JSON cannot hold a weight that is not finite")
    pairs = zip(record.owners.tolist(), record.nodes.tolist(), strict=True)
    document = {
        "network-type": "undirected",
        "nodes": [{"node": label} for label in record.labels],
        "edges": [{"edge": edge, "weight": weight} for edge, weight in enumerate(record.weights.tolist())],
        "incidences": [{"edge": edge, "node": record.labels[node]} for edge, node in pairs],
    }
    target.write_text(json.dumps(document) + "\n")
