"""What a subtree move gains, from a table, from a list of quartets or straight from gene trees.

A move is a walk: a subtree X crosses one fork at a time. At a fork whose ways lead to A (which
holds X), B and C, only the quartets with one taxon from each of X, A - X, B and C change.
"""

from collections.abc import Callable, Sequence
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np

from ..backend import AnyArray, Array
from ..model.binary_tree import BinaryTree, TreeBatch, other_ways
from ..model.hashing import mixed

KEPT_PER_TAXON = 257
BARRED = -(1 << 62)  # the gain of a crossing that is not allowed


class MoveGains(Protocol):
    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        """For each subtree entering a fork by a way, the gain of leaving by each other way."""

    def fork_scores(self) -> Array:
        """A score for each fork that depends on its three sides alone.

        Their sum is a fixed positive multiple of the tree's score, plus a constant.
        """


class MoveScorer(Protocol):
    is_exhaustive: bool  # whether every move is known at once, at no further cost
    bytes_for_a_tree: int  # that its gains hold

    def gains(self, batch: TreeBatch) -> MoveGains: ...


class WeightMoveScorer:
    """From the sums of ops/search/survey.py."""

    is_exhaustive = True

    def __init__(self, n: int, sums: Callable[[BinaryTree], tuple[Array, Array]]) -> None:
        self._sums, self.bytes_for_a_tree = sums, 160 * n * n
        self._known: WeakKeyDictionary[BinaryTree, tuple[list[int], tuple[Array, Array]]] = (
            WeakKeyDictionary()
        )

    def gains(self, batch: TreeBatch) -> MoveGains:
        """A climb often starts from a tree that the last one has just surveyed."""
        for tree in batch.trees:
            if self._known.get(tree, (None,))[0] != tree.across:
                self._known.pop(tree, None)
                self._known[tree] = list(tree.across), self._sums(tree)
        return _WeightGains(batch, *zip(*(self._known[t][1] for t in batch.trees), strict=True))


class _WeightGains:
    def __init__(
        self, batch: TreeBatch, pairings: tuple[Array, ...], fork_pairs: tuple[Array, ...]
    ) -> None:
        self._scores = np.concatenate([own.sum(axis=1) for own in fork_pairs])
        self._ways, forks = batch.ways, batch.n - 2
        self._pairings = ArcSums(pairings, batch.orders, batch.arcs)
        # The forks along a way are an arc of the preorder, one shorter than the arc of its taxa.
        preorder, place = batch.ups // 3, np.arange(len(batch.ups))
        start = np.argsort(preorder)[np.maximum(batch.across, 0) // 3]
        start[batch.ups] = place + forks + 1 - batch.arcs[batch.ups, 1]
        start = start % forks + np.arange(len(start)) // batch.ways * forks
        fork_arcs = np.stack([start, batch.arcs[:, 1] - 1], axis=1)
        self._fork_pairs = ArcSums(fork_pairs, preorder.reshape(-1, forks) % forks, fork_arcs)

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        entries = entries % self._ways
        pairings = self._pairings.over(subtrees, np.stack([entries, *other_ways(entries)]))
        # Pairings count quartets with two taxa in X, which no move changes; these cancel them.
        return pairings[1:] - (pairings[0] - self._fork_pairs.over(subtrees, entries // 3))

    def fork_scores(self) -> Array:
        return self._scores


class ArcSums:
    """Sums of a matrix's rows over arcs of a circular order, with a matrix for each tree."""

    def __init__(self, matrices: Sequence[Array], orders: Array, arcs: Array) -> None:
        size, width = matrices[0].shape
        running = np.zeros((len(orders), size + 1, width), dtype=np.int64)
        for sums, rows, order in zip(running, matrices, orders, strict=True):
            np.take(rows, order, axis=0, out=sums[1:], mode="clip")
        self._running = np.cumsum(running, axis=1, out=running).ravel()
        tree, start = np.divmod(arcs[:, 0], size)
        stop = start + arcs[:, 1]
        ends = np.stack([start, np.minimum(stop, size), np.maximum(stop - size, 0)])
        self._ends = (ends + tree * (size + 1)) * width

    def over(self, arcs: AnyArray, columns: AnyArray) -> Array:
        start, stop, wrapped = (self._running[ends[arcs] + columns] for ends in self._ends)
        return stop - start + wrapped


class GroupCounter(Protocol):
    """What moves need of an `ArcCounter`, and of its like for sites."""

    n: int
    noise: int

    @property
    def bytes_for_an_order(self) -> int: ...

    def arrange(self, orders: Array) -> None: ...

    def count(self, arcs: Array, *, overlap: bool = False) -> Array: ...


class GeneMoveScorer:
    """Asks the gene trees about each crossing, in memory that grows with their size alone.

    Most crossings come up again and again, so recent answers are kept under a 64-bit hash of the
    groups. Scores and claims never rest on them.
    """

    is_exhaustive = False

    def __init__(self, counter: GroupCounter) -> None:
        self.counter = counter
        self.bytes_for_a_tree = counter.bytes_for_an_order
        keys = np.arange(1, counter.n + 5, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        hashes = (mixed(keys) >> np.uint64(1)).astype(np.int64)
        self.taxon_hashes, self._factors = hashes[4:], hashes[:4] | 1
        self._keys = np.zeros(KEPT_PER_TAXON * counter.n, dtype=np.int64)
        self._counts = np.zeros((len(self._keys), 3), dtype=np.int64)

    def gains(self, batch: TreeBatch) -> MoveGains:
        return _GeneGains(self, batch)

    def count(self, orders: Array, arcs: Array, hashes: Array, *, overlap: bool = False) -> Array:
        """As `ArcCounter.count`, given each arc's hash."""
        keys = hashes @ self._factors + overlap
        slots = keys % len(self._keys)
        counts = self._counts.take(slots, axis=0)
        if len(new := np.flatnonzero(self._keys[slots] != keys)):
            _, first, same = np.unique(keys[new], return_index=True, return_inverse=True)
            asked = new[np.sort(first)]
            self.counter.arrange(orders)
            counts[asked] = self.counter.count(arcs.take(asked, axis=0), overlap=overlap)
            counts[new] = counts[new[first]][same]
            self._keys[slots[asked]] = keys[asked]
            stored = asked[self._keys[slots[asked]] == keys[asked]]  # of several that share a slot
            self._counts[slots[stored]] = counts[stored]
        return counts


class _GeneGains:
    def __init__(self, scorer: GeneMoveScorer, batch: TreeBatch) -> None:
        self._scorer, self._batch = scorer, batch
        self._rank = np.argsort(batch.ups // 3)
        hashes = [scorer.taxon_hashes[:, None]] * len(batch.trees)
        self._hashes = ArcSums(hashes, batch.orders, batch.arcs).over(slice(None), 0)

    def _count(self, ways: Array, *, overlap: bool = False) -> Array:
        """The last two groups go in the order of their hashes, which is the same in every tree."""
        swapped = self._hashes[ways[:, 2]] > self._hashes[ways[:, 3]]
        ways[swapped, 2:] = ways[swapped, :1:-1]
        arcs, hashes = self._batch.arcs.take(ways, axis=0), self._hashes[ways]
        counts = self._scorer.count(self._batch.orders, arcs, hashes, overlap=overlap)
        counts[swapped, 1:] = counts[swapped, :0:-1]
        return counts

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        # Crossings that are close in the tree share the gene-tree nodes that they must visit.
        nearby = np.argsort(self._rank[subtrees // 3], kind="stable")
        ways = np.stack([subtrees, entries, *other_ways(entries)], axis=1)
        counts = np.empty((len(ways), 3), dtype=np.int64)
        counts[nearby] = self._count(ways[nearby])
        # Less what rounding could have made up, or a climb might go round in circles.
        noise = self._scorer.counter.noise
        doubt = noise + (counts.max(axis=1, keepdims=True) >> 40 if noise else 0)
        return (counts[:, 1:] - counts[:, :1] - doubt).T

    def fork_scores(self) -> Array:
        ways = np.stack([self._batch.ups, *other_ways(self._batch.ups)], axis=1).ravel()
        counts = self._count(np.stack([ways, ways, *other_ways(ways)], axis=1), overlap=True)
        return counts[:, 0].reshape(-1, 3).sum(axis=1)[self._rank]
