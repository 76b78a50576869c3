"""Neighbour joining (Saitou and Nei 1987)."""

import math
from collections.abc import Iterator

import numpy as np

from ..backend import AnyArray, Array, Backend, DeviceArray
from ..ops.arrays import widened, windows

ROWS_AT_ONCE = 64  # so that the criterion stays in cache
CELLS_AT_ONCE, MOST_WINDOWS = 1 << 18, 64
UNIT_BITS, BARRED = 25, 1 << 28  # four of the latter still fit 32 bits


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


def neighbour_joining(backend: Backend, distances: AnyArray) -> dict[int, float]:
    """The length of each branch, by the mask of the taxa on one side of it."""
    is_on_host = isinstance(distances, np.ndarray)
    matrix = np.array(distances if is_on_host else backend.to_host(distances), dtype=np.float64)
    clades, lengths = [1 << taxon for taxon in range(len(matrix))], {}
    while (size := len(clades)) > 3:
        backend.monitor.tick()
        live, last = matrix[:size, :size], size - 1
        spread = live.sum(axis=1) / (size - 2)
        first, second = _best_pair(live, spread)
        apart = live[first, second]
        lengths[clades[first]] = float(apart + spread[first] - spread[second]) / 2
        lengths[clades[second]] = float(apart) - lengths[clades[first]]
        live[first] = live[:, first] = (live[first] + live[second] - apart) / 2
        live[first, first] = 0
        clades[first] |= clades[second]
        live[second] = live[last]
        live[:, second] = live[:, last]
        clades[second] = clades[last]
        clades.pop()
    live = matrix[:size, :size]
    for clade, row in zip(clades, live, strict=True):
        lengths[clade] = float(row.sum() - live.sum() / 4)
    return lengths


def _best_pair(matrix: Array, spread: Array) -> tuple[int, int]:
    own, partner = np.arange(len(matrix)), np.empty(len(matrix), dtype=np.int64)
    for start in range(0, len(matrix), ROWS_AT_ONCE):
        rows = matrix[start : start + ROWS_AT_ONCE] - spread
        np.fill_diagonal(rows[:, start:], np.inf)
        partner[start : start + ROWS_AT_ONCE] = rows.argmin(axis=1)
    criterion = matrix[own, partner] - (spread + spread[partner])
    mutual = np.flatnonzero((partner[partner] == own) & (partner > own))
    # Rounding can hide that the best pair is mutual.
    first = int(mutual[criterion[mutual].argmin()] if len(mutual) else criterion.argmin())
    return first, int(partner[first])


def joined_in_rounds(
    backend: Backend, distances: AnyArray, within: tuple[Array, list[int]] | None = None
) -> list[int]:
    """The clades of a tree that obeys the constraint whose `nodes()` are `within`.

    Each round joins every pair that are each other's best. That takes about O(n^2) in place of
    O(n^3), and is as good a start for a search. Distances are integers, so that all backends agree.
    """
    matrix, places = _in_units(backend, distances), within and _Places(*within)
    clades, joined = [1 << taxon for taxon in range(matrix.shape[0])], []
    while (size := len(clades)) > 3:
        partner, criterion = _best_partners(backend, matrix, places.node_of if places else None)
        own = np.arange(size)
        firsts = np.flatnonzero((partner[partner] == own) & (partner > own))
        firsts = firsts[np.argsort(criterion[firsts], kind="stable")][: size - 3]
        seconds = partner[firsts]
        for first, second in zip(firsts.tolist(), seconds.tolist(), strict=True):
            clades[first] |= clades[second]
            joined.append(clades[first])
            if places:
                places.join(first, second)
        kept = np.delete(own, seconds)
        own[firsts] = seconds
        matrix, clades = _averaged(backend, matrix, kept, own[kept]), [clades[i] for i in kept]
        if places:
            places.node_of = places.node_of[kept]
    return joined


def _row_windows(backend: Backend, rows: int, width: int) -> Iterator[slice]:
    return windows(backend, rows, max(CELLS_AT_ONCE // width, rows // MOST_WINDOWS))


def _in_units(backend: Backend, distances: AnyArray) -> DeviceArray:
    xp, n = backend.xp, distances.shape[0]
    own = np if isinstance(distances, np.ndarray) else xp
    largest = max(float(own.max(distances)), -float(own.min(distances)))
    shift = min(UNIT_BITS - math.frexp(largest)[1], 1000)
    matrix: DeviceArray = xp.empty((n, n), dtype=xp.int32)
    for rows in _row_windows(backend, n, n):
        # Distances that a file gives may differ by their rounding across the diagonal.
        both = distances[rows, :] + own.matrix_transpose(distances[:, rows])
        units = own.astype(both * 2.0 ** (shift - 1), own.int32)
        matrix[rows, :] = backend.to_device(units) if own is np else units
    return matrix


def _best_partners(
    backend: Backend, matrix: DeviceArray, node_of: Array | None
) -> tuple[Array, Array]:
    """A clade that may join none is its own partner. The best pair of all is always mutual."""
    xp, size = backend.xp, matrix.shape[0]
    xp.reshape(matrix, (-1,), copy=False)[:: size + 1] = BARRED
    sums = xp.sum(matrix, axis=1, dtype=xp.int64) - BARRED
    spread, barred = xp.astype(sums // (size - 2), xp.int32), xp.full((), BARRED, dtype=xp.int32)
    nodes = None if node_of is None else backend.to_device(node_of)
    partners, least = [], []
    for rows in _row_windows(backend, size, size):
        values = matrix[rows, :] - spread
        if nodes is not None:
            own = nodes[rows][:, None]
            values = xp.where((own != nodes) & (own >= 0) & (nodes >= 0), barred, values)
        partners.append(xp.argmin(values, axis=1))
        least.append(xp.min(values, axis=1))
    found = (xp.concat(partners), xp.concat(least), spread)
    partner, value, offset = backend.to_host(xp.stack([widened(xp, part) for part in found]))
    return np.where(value > BARRED // 2, np.arange(size), partner), value - offset


def _averaged(backend: Backend, matrix: DeviceArray, first: Array, second: Array) -> DeviceArray:
    """Between the clades made of these pairs. The usual formula also takes the same off all of a
    clade's distances, which changes no choice."""
    xp, size = backend.xp, len(first)
    pairs = backend.to_device(np.stack([first, second]))
    one, other = pairs[0, :], pairs[1, :]
    averaged: DeviceArray = xp.empty((size, size), dtype=xp.int32)
    for rows in _row_windows(backend, size, matrix.shape[0]):
        both = xp.take(matrix, one[rows], axis=0) + xp.take(matrix, other[rows], axis=0)
        averaged[rows, :] = (xp.take(both, one, axis=1) + xp.take(both, other, axis=1)) >> 2
    return averaged
