"""The binary trees that can be built from very many splits, held in arrays.

`Decomposition` is the same table for few splits and nodes of any degree.
"""

import heapq
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import count, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..errors import LimitError
from .cluster_list import ClusterList
from .taxa import cluster_of, packed_masks

BYTES_PER_DIVISION = 200
WHOLES_AT_ONCE = 128
NO_TREE = 1 << 62  # the loss of a cluster that is in no tree


class _Level(NamedTuple):
    """The divisions of the clusters of one size."""

    rows: slice
    clusters: Array
    starts: Array  # of each cluster's, within the rows


class Divisions:
    """Trees are rooted at taxon 0. Row i divides `clusters[whole[i]]` into `parts[:, i]`.

    Clusters go by size, so the single taxa come first and the root's last. A cluster's divisions go
    in the order of the rule for ties. Only those that some whole tree uses are kept.
    """

    def __init__(self, backend: Backend, n: int, sides: Iterable[int], most: float) -> None:
        known = {cluster_of(side, n) for side in sides} | {1 << taxon for taxon in range(1, n)}
        ascending = sorted((known | {(1 << n) - 2}) - {0})
        sizes = np.array([cluster.bit_count() for cluster in ascending])
        rank = np.argsort(sizes, kind="stable")
        self.n, self.clusters, self.sizes = n, [ascending[i] for i in rank.tolist()], sizes[rank]
        most = min(most, backend.host_room() // BYTES_PER_DIVISION)
        self.listed = ClusterList(n, np.ascontiguousarray(packed_masks(self.clusters, n).T))
        found = self._used(_all_divisions(backend, self.listed, most))
        self._keep(found[:, np.lexsort((rank[found[1:]].min(axis=0), found[0]))])

    def _keep(self, rows: Array) -> None:
        self.whole, self.parts = rows[0], rows[1:]
        self.starts = np.searchsorted(self.whole, np.arange(len(self.clusters) + 1))
        firsts = np.flatnonzero(np.diff(self.whole, prepend=-1))
        clusters, ends = self.whole[firsts], [*firsts.tolist(), len(self.whole)]
        cuts = np.flatnonzero(np.diff(self.sizes[clusters], prepend=0, append=0)).tolist()
        self.levels = [
            _Level(slice(ends[i], ends[j]), clusters[i:j], firsts[i:j] - ends[i])
            for i, j in pairwise(cuts)
        ]

    def _used(self, rows: Array) -> Array:
        """Drops divisions until each part left can be built, and each whole is a part."""
        while True:
            is_built, is_part = self.sizes == 1, self.sizes == self.n - 1
            is_built[rows[0]] = is_part[rows[1:]] = True
            is_used = is_built[rows[1]] & is_built[rows[2]] & is_part[rows[0]]
            if is_used.all():
                return rows
            rows = rows.compress(is_used, axis=1)

    def masks(self, rows: Array | slice = slice(None)) -> list[tuple[int, int]]:
        """The two parts of each division."""
        parts = self.parts[:, rows].T.tolist()
        return [(self.clusters[one], self.clusters[other]) for one, other in parts]

    def shortfalls(self, weights: Array) -> Array:
        """How much less the best subtree with each division weighs than the best on its cluster.

        A further axis of the weights holds separate problems.
        """
        best = np.zeros((len(self.clusters), *weights.shape[1:]), dtype=np.int64)
        short = np.empty_like(weights)
        for rows, clusters, starts in self.levels:
            totals = weights[rows] + best[self.parts[0, rows]] + best[self.parts[1, rows]]
            best[clusters] = np.maximum.reduceat(totals, starts)
            short[rows] = best[self.whole[rows]] - totals
        return short

    def in_best_trees(self, weights: Array) -> Array:
        """For each cluster and column of weights, whether the first of the best trees has it."""
        short = self.shortfalls(weights)
        held = np.zeros((len(self.clusters), weights.shape[1]), dtype=bool)
        held[-1] = True
        for rows, clusters, starts in reversed(self.levels):
            numbers = np.arange(rows.start, rows.stop)[:, None]
            first = np.minimum.reduceat(np.where(short[rows] == 0, numbers, rows.stop), starts)
            place, column = np.nonzero(held[clusters])
            held[self.parts[:, first[place, column]], column] = True
        return held


def _all_divisions(backend: Backend, listed: ClusterList, most: float) -> Array:
    """For clusters that go by size. One part has the first taxon of the whole, and the other is
    looked up."""
    firsts = listed.first_taxa()
    order = np.argsort(firsts, kind="stable")
    firsts, words = firsts[order], listed.words.take(order, axis=1)
    found, total = [], 0
    for start in range(0, len(order), WHOLES_AT_ONCE):
        backend.monitor.tick()
        first = int(np.searchsorted(firsts, firsts[start]))
        wholes, parts = (slice(own, start + WHOLES_AT_ONCE) for own in (start, first))
        is_within = firsts[parts] == firsts[wholes, None]
        for word in words:
            is_within &= word[parts] & ~word[wholes, None] == 0
        whole, part = np.divmod(np.flatnonzero(is_within), is_within.shape[1])
        whole, part = start + whole, first + part
        rest = listed.find(words.take(whole, axis=1) ^ words.take(part, axis=1))
        found.append(np.stack([order[whole], order[part], rest])[:, rest >= 0])
        if (total := total + found[-1].shape[1]) > most:
            raise LimitError(
                f"{len(order):,} splits combine in more than {most:,.0f} ways; "
                "raise `max_memory` or `effort`"
            )
    return np.hstack(found)


def conflicts(some: Array, others: Array) -> Array:
    """For two sets of clusters as rows of booleans, which pairs no tree can have together."""
    one, other = some.astype(np.float32), others.astype(np.float32)
    shared = one @ other.T
    return np.asarray((shared > 0) & (shared < np.minimum.outer(one.sum(1), other.sum(1))))


class Losses:
    """How much less than the best of them the trees of some divisions weigh.

    A tree's loss is the sum of its divisions' shortfalls.
    """

    def __init__(self, divisions: Divisions, weights: Array) -> None:
        self.divisions, self._short = divisions, divisions.shortfalls(weights)
        self._choices: dict[int, list[tuple[int, int, int]]] = {}

    @cached_property
    def of_clusters(self) -> Array:
        """The least loss of a tree that has each."""
        trees = self.divisions
        losses = np.where(trees.sizes == trees.n - 1, 0, NO_TREE)
        for rows, _, _ in reversed(trees.levels):
            for part in trees.parts[:, rows]:
                np.minimum.at(losses, part, losses[trees.whole[rows]] + self._short[rows])
        return losses

    @cached_property
    def _above(self) -> list[list[int]]:
        """For each cluster, its parent and its sister in a best tree that has it."""
        trees, losses = self.divisions, self.of_clusters
        side, row = np.nonzero(losses[trees.parts] == losses[trees.whole] + self._short)
        reached, first = np.unique(trees.parts[side, row], return_index=True)
        above = np.full((len(losses), 2), -1)
        above[reached] = np.stack([trees.whole[row], trees.parts[1 - side, row]], axis=1)[first]
        return list(above.tolist())

    def _choices_of(self, cluster: int) -> list[tuple[int, int, int]]:
        """The shortfall and the parts of each of its divisions, from the best down."""
        if cluster not in self._choices:
            start, stop = self.divisions.starts[cluster : cluster + 2]
            rows = start + np.argsort(self._short[start:stop], kind="stable")
            one, other = self.divisions.parts[:, rows].tolist()
            self._choices[cluster] = list(zip(self._short[rows].tolist(), one, other, strict=True))
        return self._choices[cluster]

    def of_tree(self, clusters: frozenset[int]) -> int:
        trees = self.divisions
        is_held = np.array([cluster in clusters for cluster in trees.clusters])
        is_held |= (trees.sizes == 1) | (trees.sizes == trees.n - 1)
        own = self._short[is_held[trees.whole] & is_held[trees.parts].all(axis=0)]
        if len(own) != trees.n - 2:
            raise AssertionError("the splits lack those of the tree")
        return int(own.sum())

    def best_with(self, cluster: int) -> frozenset[int]:
        """The clusters of a best tree among those that have the one with this index."""
        singles, held, waiting = self.divisions.n - 1, [], [cluster]
        while (above := self._above[cluster])[0] >= 0:
            held.append(cluster)
            cluster, sister = above
            waiting.append(sister)
        while waiting:
            if (cluster := waiting.pop()) >= singles:
                held.append(cluster)
                waiting += self._choices_of(cluster)[0][1:]
        return frozenset(map(self.divisions.clusters.__getitem__, held))

    def ranked(self) -> Iterator[tuple[int, frozenset[int]]]:
        """Every tree with its loss, from the best down (Lawler 1972).

        An entry of the heap is the best of the trees that begin, in preorder, as an earlier one
        did, and then take a later division of one cluster.
        """
        masks, singles, ties = self.divisions.clusters, self.divisions.n - 1, count()
        heap: list[Any] = [(0, 0, [], 0, (len(masks) - 1,), 0)]
        while heap:
            loss, _, held, agreeing, waiting, choice = heapq.heappop(heap)
            held = held[:agreeing]
            while waiting:
                choices = self._choices_of(waiting[-1])
                if choice + 1 < len(choices):
                    worse = loss + choices[choice + 1][0] - choices[choice][0]
                    heapq.heappush(heap, (worse, next(ties), held, len(held), waiting, choice + 1))
                held.append(masks[waiting[-1]])
                parts = [part for part in choices[choice][1:] if part >= singles]
                waiting, choice = (*waiting[:-1], *parts), 0
            yield loss, frozenset(held[1:])
