"""What a subtree move gains, from a table, from a list of quartets or straight from gene trees.

A move is a walk: a subtree X crosses one fork at a time. At a fork whose ways lead to A (which
holds X), B and C, only the quartets with one taxon from each of X, A - X, B and C change.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..backend import Array
from ..model.binary_tree import BinaryTree, other_ways
from ..ops.search.quadripartitions import ArcCounter

KEPT_PER_TAXON = 257
BARRED = -(1 << 62)  # the gain of a crossing that is not allowed


class Survey(Protocol):
    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        """For each subtree entering a fork by a way, the gain of leaving by each other way."""

    def fork_scores(self) -> Array:
        """A score for each fork that depends on its three sides alone.

        Their sum is a fixed positive multiple of the tree's score, plus a constant.
        """


class Surveyor(Protocol):
    is_exhaustive: bool  # whether every move is known at once, at no further cost

    def survey(self, tree: BinaryTree) -> Survey: ...


class WeightSurveyor:
    """Over the pulls and bonds of `ops.survey`."""

    is_exhaustive = True

    def __init__(self, sums: Callable[[BinaryTree], tuple[Array, Array]]) -> None:
        self._sums = sums

    def survey(self, tree: BinaryTree) -> Survey:
        return _WeightSurvey(tree, *self._sums(tree))


class _WeightSurvey:
    def __init__(self, tree: BinaryTree, pulls: Array, bonds: Array) -> None:
        self._scores = bonds.sum(axis=1)
        self._leaf_arcs = tree.arcs
        self._pulls = _running(pulls, tree.order)
        # The forks along a way are an arc of the preorder, one shorter than the arc of its taxa.
        self._bonds = _running(bonds, tree.ups // 3)
        rank = np.argsort(tree.ups // 3)
        across = np.array(tree.across)
        start = rank[np.maximum(across, 0) // 3]
        start[tree.ups] = np.arange(len(rank)) + tree.n - 1 - tree.arcs[tree.ups, 1]
        self._fork_arcs = np.stack([start, tree.arcs[:, 1] - 1], axis=1)

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        arcs = self._leaf_arcs[subtrees]
        stay = _over_arcs(self._pulls, arcs, entries)
        # Pulls count quartets with two taxa in X, which no move changes; the bonds cancel them.
        stay -= _over_arcs(self._bonds, self._fork_arcs[subtrees], entries // 3)
        return np.stack([_over_arcs(self._pulls, arcs, way) - stay for way in other_ways(entries)])

    def fork_scores(self) -> Array:
        return self._scores


def _running(rows: Array, order: Array) -> Array:
    sums = np.zeros((len(order) + 1, rows.shape[1]), dtype=np.int64)
    np.take(rows, order, axis=0, out=sums[1:], mode="clip")
    return np.cumsum(sums, axis=0, out=sums)


def _over_arcs(running: Array, arcs: Array, columns: Array) -> Array:
    size = len(running) - 1
    start, stop = arcs[:, 0], arcs[:, 0] + arcs[:, 1]
    wrapped = running[np.maximum(stop - size, 0), columns]
    return running[np.minimum(stop, size), columns] - running[start, columns] + wrapped


class GeneSurveyor:
    """Asks the gene trees about each crossing, in memory that grows with their size alone.

    Most crossings come up again and again, so recent answers are kept under a 64-bit hash of the
    groups. Scores and claims never rest on them.
    """

    is_exhaustive = False

    def __init__(self, counter: ArcCounter) -> None:
        self.counter = counter
        random = np.random.default_rng(0)
        self.taxon_hashes = random.integers(1 << 63, size=counter.n)
        self._factors = random.integers(1 << 62, size=4) * 2 + 1
        self._keys = np.zeros(KEPT_PER_TAXON * counter.n, dtype=np.int64)
        self._counts = np.zeros((len(self._keys), 3), dtype=np.int64)

    def survey(self, tree: BinaryTree) -> Survey:
        return _GeneSurvey(self, tree)

    def count(self, order: Array, arcs: Array, hashes: Array, *, overlap: bool = False) -> Array:
        """As `ArcCounter.count`, given each arc's hash."""
        keys = hashes @ self._factors + overlap
        slots = keys % len(self._keys)
        counts = self._counts[slots]
        if len(new := np.flatnonzero(self._keys[slots] != keys)):
            self.counter.arrange(order)
            counts[new] = self.counter.count(arcs[new], overlap=overlap)
            self._keys[slots[new]] = keys[new]
            stored = new[self._keys[slots[new]] == keys[new]]  # of several that share a slot
            self._counts[slots[stored]] = counts[stored]
        return counts


class _GeneSurvey:
    def __init__(self, surveyor: GeneSurveyor, tree: BinaryTree) -> None:
        self._surveyor, self._order, self._arcs, self._ups = (
            surveyor,
            tree.order,
            tree.arcs,
            tree.ups,
        )
        self._rank = np.argsort(tree.ups // 3)
        self._hashes = _over_arcs(
            _running(surveyor.taxon_hashes[:, None], tree.order), tree.arcs, 0
        )

    def _count(self, ways: Array, *, overlap: bool = False) -> Array:
        """The last two groups go in the order of their hashes, which is the same in every tree."""
        swapped = self._hashes[ways[:, 2]] > self._hashes[ways[:, 3]]
        ways[swapped, 2:] = ways[swapped, :1:-1]
        arcs, hashes = self._arcs[ways], self._hashes[ways]
        counts = self._surveyor.count(self._order, arcs, hashes, overlap=overlap)
        counts[swapped, 1:] = counts[swapped, :0:-1]
        return counts

    def crossing_gains(self, subtrees: Array, entries: Array) -> Array:
        # Crossings that are close in the tree share the gene-tree nodes that they must visit.
        nearby = np.argsort(self._rank[subtrees // 3], kind="stable")
        ways = np.stack([subtrees, entries, *other_ways(entries)], axis=1)
        counts = np.empty((len(ways), 3), dtype=np.int64)
        counts[nearby] = self._count(ways[nearby])
        # Less what rounding could have made up, or a climb might go round in circles.
        noise = self._surveyor.counter.noise
        doubt = noise + (counts.max(axis=1, keepdims=True) >> 40 if noise else 0)
        return (counts[:, 1:] - counts[:, :1] - doubt).T

    def fork_scores(self) -> Array:
        ways = np.stack([self._ups, *other_ways(self._ups)], axis=1).ravel()
        counts = self._count(np.stack([ways, ways, *other_ways(ways)], axis=1), overlap=True)
        return counts[:, 0].reshape(-1, 3).sum(axis=1)[self._rank]
