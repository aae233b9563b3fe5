"""H-eigenvector centrality of a random hypergraph with edges of mixed sizes."""

from collections.abc import Iterator

import numpy as np
import xgi

import jaxhom

from .race import Entrant, Race

TITLE = "Hypergraphs"


def random_edges(nodes: int, count: int, largest: int) -> list[list[int]]:
    rng = np.random.default_rng(0)
    return [rng.choice(nodes, rng.integers(2, largest + 1), replace=False).tolist() for _ in range(count)]


def races(quick: bool) -> Iterator[Race]:
    nodes, count, largest = (15, 40, 4) if quick else (300, 1800, 7)
    H = xgi.Hypergraph(random_edges(nodes, count, largest))
    B = jaxhom.HypergraphTensor.from_xgi(H)

    def peer(tol: float) -> list[float]:
        scores = xgi.h_eigenvector_centrality(H, max_iter=1000, tol=tol)
        return [scores[node] for node in H.nodes]

    entrants = [
        Entrant("jaxhom", lambda: jaxhom.perron(B).vector),
        Entrant("XGI, tol = 1e-12", lambda: peer(1e-12), "" if quick else "≥ 1000", compiles=False),
        Entrant("XGI, tol = 1e-7", lambda: peer(1e-7), compiles=False),
    ]
    name = f"centrality, {count:,} edges of 2–{largest} nodes"
    yield Race(name, entrants, peer(1e-12), 1e-6, "errors are differences from XGI at tol = 1e-12")
