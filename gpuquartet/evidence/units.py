"""Scores for each unit of the data, such as a gene, where a tree's score is their sum."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..backend import Array, Backend
from ..model.divisions import conflicts
from ..model.taxa import masks_from, members_of, membership
from ..model.tree import Tree
from ..ops.arrays import windows

Fork = tuple[int, int]  # the two clusters below it
FORKS_AT_ONCE = 2048
COUNTS_AT_ONCE = 1 << 22


class UnitScorer(ABC):
    """Groups of taxa are arcs of circular orders, as for `ArcCounter`. All counts are integers.

    A replicate of `Source.resampled` must draw these units, as `draws` does.
    """

    unit: str  # in a word
    noise = 0  # the most that rounding adds to a count; 0 where they are exact
    bytes_for_an_order = 1

    def __init__(self, backend: Backend, n: int, units: int) -> None:
        self.backend, self.n, self.units = backend, n, units

    @abstractmethod
    def names(self) -> Sequence[object]:
        """Of the units, as cells of a table."""

    @abstractmethod
    def resolutions(self, order: Array, arcs: Array) -> Array:
        """For arcs (queries, 4, 2), the weights (units, queries, 3) of 01|23, 02|13 and 03|12.

        Group 0 lies inside group 1, and is taken out of it.
        """

    @abstractmethod
    def pairings(self, orders: Array, arcs: Array) -> Array:
        """For arcs (queries, 3, 2) of X, Y and Z, the weights (units, queries) of xx|yz.

        Over the sides of a binary tree's forks, they may sum to any fixed positive multiple of a
        unit's score, plus a constant of that unit.
        """

    @abstractmethod
    def tree_scores(self, tree: Tree, unresolved: Fraction) -> Array:
        """Each unit's score, less any constant of that unit, in thirds of the evidence's unit.

        The tree need not be binary, and an unresolved quartet earns that share of its weight.
        """

    def draws(self, random: "np.random.Generator") -> Array:
        """How often a bootstrap replicate has each unit."""
        return np.bincount(random.integers(self.units, size=self.units), minlength=self.units)

    def difference(self, one: Array, other: Array, counts: int) -> Array:
        """Of two sums by unit over so many counts in all; 0 where rounding could have made it."""
        if not self.noise:
            return np.asarray(one - other)
        doubt = counts * self.noise + (np.maximum(np.abs(one), np.abs(other)) >> 40)
        return np.where(np.abs(one - other) > doubt, one - other, 0)

    def fork_scores(self, forks: Sequence[Fork]) -> Array:
        """By fork and unit. The forks may be those of any number of trees."""
        backend, n = self.backend, self.n
        what = f"scoring {len(forks):,} forks in each of {self.units:,} parts of the data"
        backend.require(24 * len(forks) * self.units, what, "raise `max_memory`", on_host=True)
        scores = np.empty((len(forks), self.units), dtype=np.int64)
        for some in windows(backend, len(forks), min(FORKS_AT_ONCE, COUNTS_AT_ONCE // self.units)):
            arranged = _arranged(n, forks[some])
            for batch in windows(backend, len(arranged), backend.affords(self.bytes_for_an_order)):
                numbers, orders, arcs = zip(*arranged[batch], strict=True)
                sides = np.concatenate([np.add(own, (k * n, 0)) for k, own in enumerate(arcs)])
                queries = sides[:, [[0, 1, 2], [1, 2, 0], [2, 0, 1]]].reshape(-1, 3, 2)
                by_side = self.pairings(np.array(orders), queries).T.reshape(-1, 3, self.units)
                scores[some][np.concatenate(numbers)] = by_side.sum(axis=1)
        return scores


def _arranged(n: int, forks: Sequence[Fork]) -> list[tuple[Array, Array, Array]]:
    """Few orders of the taxa, each with the numbers of some forks and their three sides as arcs.

    An order is that of a tree of forks that are still waiting, and many others happen to fit it.
    """
    index: dict[int, int] = {}
    triples = np.array([[index.setdefault(c, len(index)) for c in (a, b, a | b)] for a, b in forks])
    rows = membership(index, n)
    sizes, barring = np.count_nonzero(rows, axis=1), masks_from(conflicts(rows, rows))
    needs = [1 << a | 1 << b | 1 << both for a, b, both in triples.tolist()]
    bars = [barring[a] | barring[b] | barring[both] for a, b, both in triples.tolist()]
    waiting, arranged = np.arange(len(forks)), []
    while len(waiting):
        barred = held = 0
        for fork in waiting.tolist():
            if not needs[fork] & barred:
                barred, held = barred | bars[fork], held | needs[fork]
        by_size = sorted(members_of(held), key=sizes.__getitem__)
        order = np.lexsort(rows[by_size])  # the larger a cluster, the sooner it decides
        ordered = rows[:, order]
        starts = ordered.argmax(axis=1)
        is_arc = n - ordered[:, ::-1].argmax(axis=1) - starts == sizes
        fits = is_arc[triples[waiting]].all(axis=1)
        numbers, waiting = waiting[fits], waiting[~fits]
        # Neighbouring forks share the gene-tree nodes that they must visit.
        numbers = numbers[np.argsort(starts[triples[numbers, 2]], kind="stable")]
        arcs = np.stack([starts[triples[numbers]], sizes[triples[numbers]]], axis=2)
        arcs[:, 2] = np.stack([arcs[:, 2].sum(axis=1) % n, n - arcs[:, 2, 1]], axis=1)
        arranged.append((numbers, order, arcs))
    return arranged
