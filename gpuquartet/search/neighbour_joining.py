"""Neighbour joining (Saitou and Nei 1987)."""

import numpy as np

from ..backend import Array, Backend

ROWS_AT_ONCE = 64  # so that the criterion stays in cache


class _Places:
    """The node of a constraint at which each clade hangs. Two clades may join if that is the same
    node, or if one has none of the constraint's taxa, and so hangs at -1."""

    def __init__(self, node_of: Array, parents: list[int]) -> None:
        self.node_of = node_of.copy()
        self._neighbours: list[set[int]] = [set() for _ in parents]
        for node, parent in enumerate(parents):
            if parent >= 0:
                self._neighbours[node].add(parent)
                self._neighbours[parent].add(node)

    def join(self, kept: int, gone: int) -> None:
        """A clade that is all that is left at the end of a branch moves across it."""
        node = max(self.node_of[kept], self.node_of[gone])
        self.node_of[kept], self.node_of[gone] = node, -1
        if node >= 0 and len(self._neighbours[node]) == np.count_nonzero(self.node_of == node) == 1:
            self.node_of[kept] = other = self._neighbours[node].pop()
            self._neighbours[other].remove(node)


def neighbour_joining(
    backend: Backend,
    distances: Array,
    *,
    exact: bool = True,
    within: tuple[Array, list[int]] | None = None,
) -> dict[int, float]:
    """The length of each branch, by the mask of the taxa on one side of it.

    Without `exact`, each round joins every pair that are each other's best. That takes about
    O(n^2 log n) in place of O(n^3), and is as good a start for a search. The tree obeys the
    constraint whose `nodes()` are `within`.
    """
    matrix = np.array(distances, dtype=np.float64)
    clades = [1 << taxon for taxon in range(len(matrix))]
    lengths, places = {}, within and _Places(*within)
    while (size := len(clades)) > 3:
        backend.monitor.tick()
        live = matrix[:size, :size]
        spread = live.sum(axis=1) / (size - 2)
        partner, criterion = _best_partners(live, spread, places.node_of[:size] if places else None)
        firsts = np.flatnonzero((partner[partner] == np.arange(size)) & (partner > np.arange(size)))
        firsts = firsts[np.argsort(criterion[firsts], kind="stable")][: 1 if exact else size - 3]
        if not len(firsts):  # rounding can hide that the best pair is mutual
            firsts = np.array([criterion.argmin()])
        for first in firsts.tolist():
            second = int(partner[first])
            apart = live[first, second]
            lengths[clades[first]] = float(apart + spread[first] - spread[second]) / 2
            lengths[clades[second]] = float(apart) - lengths[clades[first]]
            live[first] = live[:, first] = (live[first] + live[second] - apart) / 2
            live[first, first] = 0
            clades[first] |= clades[second]
            if places:
                places.join(first, second)
        for gone in sorted(partner[firsts].tolist(), reverse=True):
            last = len(clades) - 1
            live[gone] = live[last]
            live[:, gone] = live[:, last]
            clades[gone] = clades[last]
            if places:
                places.node_of[gone], places.node_of[last] = places.node_of[last], -1
            clades.pop()
    live = matrix[:size, :size]
    for clade, row in zip(clades, live, strict=True):
        lengths[clade] = float(row.sum() - live.sum() / 4)
    return lengths


def _best_partners(matrix: Array, spread: Array, node_of: Array | None) -> tuple[Array, Array]:
    size = len(matrix)
    partner = np.empty(size, dtype=np.int64)
    for start in range(0, size, ROWS_AT_ONCE):
        rows = matrix[start : start + ROWS_AT_ONCE] - spread
        np.fill_diagonal(rows[:, start:], np.inf)
        if node_of is not None:
            own = node_of[start : start + ROWS_AT_ONCE, None]
            rows[(own != node_of) & (own >= 0) & (node_of >= 0)] = np.inf
        best = rows.argmin(axis=1)
        is_alone = np.isinf(rows[np.arange(len(rows)), best])
        partner[start : start + ROWS_AT_ONCE] = np.where(
            is_alone, start + np.arange(len(rows)), best
        )
    criterion = matrix[np.arange(size), partner] - (spread + spread[partner])
    return partner, np.where(partner == np.arange(size), np.inf, criterion)
