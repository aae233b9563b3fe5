"""The support of a tensor in coordinates, by visiting entries. Products with it would take a round for each link.

Entry e lets the unknowns `trailing[e]` drive the unknown `rows[e]`. Only rows that are no seeds have entries here.
"""

from collections.abc import Iterator

import numpy as np

from ..linear import breadth_first


class _Lists:
    """For each unknown, the entries that have it among these indices, once for each place."""

    def __init__(self, indices: np.ndarray, n: int) -> None:
        self._entries = (np.argsort(indices, axis=None, kind="stable") // indices.shape[1]).data
        self._ends = np.append(0, np.bincount(indices.ravel(), minlength=n).cumsum()).data

    def __getitem__(self, unknown: int) -> memoryview:
        return self._entries[self._ends[unknown] : self._ends[unknown + 1]]


def grow(rows: np.ndarray, trailing: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The least support. Each entry counts down the unknowns that it still waits for."""
    waiting = (~seeds[trailing]).sum(axis=1)
    found, holders = seeds.copy(), _Lists(trailing, len(seeds))
    queue = np.unique(rows[waiting == 0]).tolist()
    found[queue] = True
    is_found, waits_for, row_of = found.data, waiting.data, rows.data  # NumPy is slow to read one number
    for unknown in queue:
        for entry in holders[unknown]:
            waits_for[entry] -= 1
            if not waits_for[entry] and not is_found[row := row_of[entry]]:
                is_found[row] = True
                queue.append(row)
    return found


def prune(rows: np.ndarray, trailing: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The greatest support. One search finds a path from a seed to each unknown, and only broken paths are mended."""
    n, entries = len(seeds), len(seeds) + np.arange(len(rows))
    tails = np.append(trailing, entries)
    heads = np.append(np.repeat(entries, trailing.shape[1]), rows)
    before = breadth_first(tails, heads, np.append(seeds, np.zeros(len(rows), bool)))
    alive = before[:n] >= 0
    usable, driven = alive[trailing].all(axis=1), np.flatnonzero(alive & ~seeds)
    broken = driven[~usable[before[driven] - n]].tolist()
    if broken:
        paths = _Paths(rows, trailing, usable, {i: (e - n, before[e]) for i, e in _pairs(driven, before[driven])}, n)
        while broken:
            lost = paths.mend(broken)
            alive[list(lost)] = False
            broken = paths.drop(lost)
    return alive


def _pairs(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[int, int]]:
    return zip(first.tolist(), second.tolist(), strict=True)


class _Paths:
    """For each unknown that is alive and no seed, the entry and the unknown through which a seed drives it."""

    def __init__(
        self, rows: np.ndarray, trailing: np.ndarray, usable: np.ndarray, through: dict[int, tuple[int, int]], n: int
    ) -> None:
        self._row_of, self._trailing, self._usable, self._through = rows.data, trailing, usable.data, through
        self._holders, self._of_row = _Lists(trailing, n), _Lists(rows[:, None], n)

    def mend(self, broken: list[int]) -> set[int]:
        """Find new paths for these unknowns and all behind them. Returns those that have none."""
        lost, queue = set(broken), list(set(broken))
        for unknown in queue:
            for entry, row in self._driven_by(unknown):
                if row not in lost and self._through.get(row) == (entry, unknown):
                    lost.add(row)
                    queue.append(row)

        offers = [offer for row in queue for offer in self._drivers_of(row) if offer[2] not in lost]
        for row, entry, unknown in offers:
            if row in lost:
                lost.remove(row)
                self._through[row] = entry, unknown
                offers += [(driven, entry, row) for entry, driven in self._driven_by(row) if self._usable[entry]]
        return lost

    def drop(self, lost: set[int]) -> list[int]:
        """Take out these unknowns and the entries that hold them. Returns the unknowns whose paths that breaks."""
        for unknown in lost:
            del self._through[unknown]
        dropped = [pair for unknown in lost for pair in self._driven_by(unknown)]
        for entry, _ in dropped:
            self._usable[entry] = False
        return [row for entry, row in dropped if row in self._through and self._through[row][0] == entry]

    def _driven_by(self, unknown: int) -> list[tuple[int, int]]:
        return [(entry, self._row_of[entry]) for entry in self._holders[unknown]]

    def _drivers_of(self, row: int) -> list[tuple[int, int, int]]:
        usable = [entry for entry in self._of_row[row] if self._usable[entry]]
        return [(row, entry, unknown) for entry in usable for unknown in self._trailing[entry].tolist()]
