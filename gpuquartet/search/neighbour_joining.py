"""Neighbour joining (Saitou and Nei 1987)."""

import numpy as np

from ..backend import Array, Backend

ROWS_AT_ONCE = 64  # so that the criterion stays in cache


def neighbour_joining(
    backend: Backend, distances: Array, *, exact: bool = True
) -> dict[int, float]:
    """The length of each branch, by the mask of the taxa on one side of it.

    Without `exact`, each round joins every pair that are each other's best. That takes about
    O(n^2 log n) in place of O(n^3), and is as good a start for a search.
    """
    matrix = np.array(distances, dtype=np.float64)
    clades = [1 << taxon for taxon in range(len(matrix))]
    lengths = {}
    while (size := len(clades)) > 3:
        backend.monitor.tick()
        live = matrix[:size, :size]
        spread = live.sum(axis=1) / (size - 2)
        partner, criterion = _best_partners(live, spread)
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
        for gone in sorted(partner[firsts].tolist(), reverse=True):
            last = len(clades) - 1
            live[gone] = live[last]
            live[:, gone] = live[:, last]
            clades[gone] = clades[last]
            clades.pop()
    live = matrix[:size, :size]
    for clade, row in zip(clades, live, strict=True):
        lengths[clade] = float(row.sum() - live.sum() / 4)
    return lengths


def _best_partners(matrix: Array, spread: Array) -> tuple[Array, Array]:
    size = len(matrix)
    partner = np.empty(size, dtype=np.int64)
    for start in range(0, size, ROWS_AT_ONCE):
        rows = matrix[start : start + ROWS_AT_ONCE] - spread
        np.fill_diagonal(rows[:, start:], np.inf)
        partner[start : start + ROWS_AT_ONCE] = rows.argmin(axis=1)
    return partner, matrix[np.arange(size), partner] - (spread + spread[partner])
