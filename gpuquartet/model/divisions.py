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
from .hashing import mixed
from .taxa import cluster_of, lowest, packed_masks

BYTES_PER_DIVISION = 200
WORDS_AT_ONCE = 1 << 19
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
        found = _all_divisions(backend, n, self.clusters, most)
        self._keep(found[:, np.lexsort((rank[found[1:]].min(axis=0), found[0]))])
        self._drop_unused()

    def _keep(self, rows: Array) -> None:
        self.whole, self.parts = rows[0], rows[1:]
        self.starts = np.searchsorted(self.whole, np.arange(len(self.clusters) + 1))
        self.levels = []
        cuts = np.flatnonzero(np.diff(self.sizes[self.whole], prepend=0, append=0)).tolist()
        for start, stop in pairwise(cuts):
            firsts = np.flatnonzero(np.diff(self.whole[start:stop], prepend=-1))
            self.levels.append(_Level(slice(start, stop), self.whole[start + firsts], firsts))

    def _drop_unused(self) -> None:
        has_tree, is_reached = self.sizes == 1, self.sizes == self.n - 1
        kept = np.zeros(len(self.whole), dtype=bool)
        for rows, _, _ in self.levels:
            kept[rows] = has_tree[self.parts[:, rows]].all(axis=0)
            has_tree[self.whole[rows][kept[rows]]] = True
        for rows, _, _ in reversed(self.levels):
            kept[rows] &= is_reached[self.whole[rows]]
            is_reached[self.parts[:, rows][:, kept[rows]]] = True
        self._keep(np.vstack([self.whole, self.parts])[:, kept])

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


def _all_divisions(backend: Backend, n: int, clusters: list[int], most: float) -> Array:
    """One part has the first taxon of the whole, and the other is looked up by a hash."""
    words = np.ascontiguousarray(packed_masks(clusters, n).T)
    hashes = _distinct_hashes(words)
    by_hash = np.argsort(hashes)
    ascending, firsts = hashes[by_hash], np.array([lowest(cluster) for cluster in clusters])
    found, total = [], 0
    for taxon in range(1, n):
        alike = np.flatnonzero(firsts == taxon)
        step = max(1, WORDS_AT_ONCE // (len(alike) * len(words)))
        for start in range(1, len(alike), step):
            backend.monitor.tick()
            wholes, parts = alike[start : start + step], alike[: start + step]
            sticks_out = (words[:, None, parts] & ~words[:, wholes, None]).any(axis=0)
            whole, part = np.divmod(np.flatnonzero(~sticks_out), len(parts))
            whole, part = wholes[whole], parts[part]
            rest = by_hash[np.searchsorted(ascending, hashes[whole] - hashes[part]) % len(hashes)]
            is_rest = (words[:, whole] ^ words[:, part] == words[:, rest]).all(axis=0)
            found.append(np.stack([whole, part, rest])[:, is_rest])
            if (total := total + found[-1].shape[1]) > most:
                raise LimitError(
                    f"{len(clusters):,} splits combine in more than {most:,.0f} ways; "
                    "raise `max_memory` or `effort`"
                )
    return np.hstack(found)


def _distinct_hashes(words: Array) -> Array:
    """Those of disjoint clusters add up to that of their union."""
    numbers = np.arange(1, len(words) + 1, dtype=np.uint64)
    while len(np.unique(hashes := mixed(numbers) @ words, return_index=True)[1]) < len(hashes):
        numbers += np.uint64(len(words))
    return hashes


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
