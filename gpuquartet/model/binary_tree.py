"""The binary tree that the search rearranges, and the arrays that kernels need of it."""

from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate

import numpy as np

from ..backend import AnyArray, Array
from .taxa import lowest

_TURNS = ((1, 2), (1, -1), (-2, -1))  # from each slot to the other two


class BinaryTree:
    """Each of the n - 2 forks has three slots. Slot s of fork v is the *way* 3v + s.

    `across[way]` is the way that leads back from the neighbour, or `~taxon` at a leaf. The taxa
    that lie along a way are an arc of the circular leaf order.
    """

    def __init__(self, across: list[int]) -> None:
        self.across = across
        self.n = len(across) // 3 + 2

    @classmethod
    def from_clusters(cls, n: int, clusters: Iterable[int]) -> "BinaryTree":
        """From the n - 3 clusters, without taxon 0, of a binary tree."""
        across: list[int] = []
        largest_from = [(1 << taxon, ~taxon) for taxon in range(n)]
        for cluster in sorted({*clusters, (1 << n) - 2}, key=lambda c: (c.bit_count(), c)):
            up = len(across)
            first, first_way = largest_from[lowest(cluster)]
            second_way = largest_from[lowest(cluster ^ first)][1]
            across += [~0, first_way, second_way]
            for slot, way in ((1, first_way), (2, second_way)):
                if way >= 0:
                    across[way] = up + slot
            largest_from[lowest(cluster)] = cluster, up
        return cls(across)

    def move(self, subtree: int, target: int) -> None:
        """Prune what lies along the way `subtree`, and regraft it on the way `target`."""
        across = self.across

        def link(one: int, other: int) -> None:
            if one >= 0:
                across[one] = other
            if other >= 0:
                across[other] = one

        near, far = other_ways(subtree)
        link(across[near], across[far])
        link(far, across[target])
        link(near, target)
        self.__dict__ = {"across": across, "n": self.n}  # forget what was worked out

    @cached_property
    def _walk(self) -> tuple[list[int], list[int], list[int], list[int]]:
        """From taxon 0: the leaf order, the forks' upward ways in preorder, and each way's arc."""
        across, n = self.across, self.n
        order, ups = [0], []
        start, length = [0] * len(across), [0] * len(across)
        stack = [across.index(~0)]
        while stack:
            way = stack.pop()
            if way < 0:
                order.append(~way)
                continue
            ups.append(way)
            start[way] = len(order)  # of the clade below, until the second pass
            first, second = _TURNS[way % 3]
            stack += (across[way + second], across[way + first])
        for up in reversed(ups):
            at = start[up]
            for turn in _TURNS[up % 3]:
                way = up + turn
                start[way] = at
                length[way] = 1 if across[way] < 0 else n - length[across[way]]
                at += length[way]
            start[up], length[up] = at % n, n - (at - start[up])
        return order, ups, start, length

    @cached_property
    def order(self) -> Array:
        return np.array(self._walk[0])

    @cached_property
    def position(self) -> Array:
        return np.argsort(self.order)

    @cached_property
    def ups(self) -> Array:
        """The forks in preorder from taxon 0, each by the way that leads back to it."""
        return np.array(self._walk[1])

    @cached_property
    def arcs(self) -> Array:
        """The start and length of each way's arc."""
        return np.array(self._walk[2:]).T

    @cached_property
    def divisions(self) -> list[tuple[int, int]]:
        """For each fork in the order of `ups`, the two clusters below it."""
        order, ups, start, length = self._walk
        before = [0, *accumulate(1 << taxon for taxon in order)]
        return [
            (
                before[start[first] + length[first]] - before[start[first]],
                before[start[second] + length[second]] - before[start[second]],
            )
            for first, second in map(other_ways, ups)
        ]

    @property
    def clusters(self) -> frozenset[int]:
        return frozenset(first | second for first, second in self.divisions[1:])

    def meeting_forks(self) -> Array:
        """For each pair of taxa, the fork where their paths to taxon 0 meet."""
        _, ups, start, length = self._walk
        met = np.full((self.n, self.n), ups[0] // 3, dtype=np.int16)
        for up in ups:
            first, second = (slice(start[w], start[w] + length[w]) for w in other_ways(up))
            met[first, second] = met[second, first] = up // 3
        return met[np.ix_(self.position, self.position)]

    def ways_toward(self) -> Array:
        """For each fork and taxon, the way that leads there."""
        start, length = self.arcs.astype(np.int32).T
        position = self.position.astype(np.int32)
        toward = np.repeat(np.arange(0, len(start), 3, dtype=np.int32)[:, None], self.n, axis=1)
        for slot in (1, 2):
            along = (position - start[slot::3, None]) % self.n < length[slot::3, None]
            toward += slot * along
        return toward


class TreeBatch:
    """Binary trees on the same taxa, as they are now, so that one step of array code serves all.

    Ways are numbered on from tree to tree, and the arcs of tree k start k * n further on.
    """

    def __init__(self, *trees: BinaryTree) -> None:
        self.trees, self.n, self.ways = trees, trees[0].n, len(trees[0].across)
        number = np.arange(len(trees))[:, None]
        across, arcs = np.array([t.across for t in trees]), np.array([t.arcs for t in trees])
        arcs[:, :, 0] += self.n * number
        self.across = (across + self.ways * number * (across >= 0)).ravel()
        self.arcs = arcs.reshape(-1, 2)
        self.ups = (np.array([tree.ups for tree in trees]) + self.ways * number).ravel()
        self.orders = np.array([tree.order for tree in trees])


def other_ways(way: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The other two ways of the same fork, for one way or an array of them."""
    first = way - way % 3
    return first + (way + 1) % 3, first + (way + 2) % 3
