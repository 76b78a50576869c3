"""The binary tree that the search rearranges, and the arrays that kernels need of it."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ..backend import AnyArray, Array
from .nesting import Nesting
from .taxa import single_taxa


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
        for children in Nesting(n, {*clusters, (1 << n) - 2}).children[n:]:
            across.append(~0)
            for child in children:
                if child >= n:
                    across[3 * (child - n)] = len(across)
                across.append(3 * (child - n) if child >= n else ~child)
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
    def links(self) -> Array:
        """`across` as an array."""
        return np.array(self.across)

    @cached_property
    def _tour(self) -> Array:
        """The ways in the order of a walk round the tree from taxon 0, found by doubling."""
        links = self.links
        ahead = other_ways(np.where(links < 0, np.arange(len(links)), links))[0]
        tour = np.flatnonzero(links == ~0)
        while len(tour := np.concatenate([tour, ahead[tour]])) < len(links):
            ahead = ahead[ahead]
        return tour[: len(links)]

    @cached_property
    def order(self) -> Array:
        met = self.links[self._tour]
        return np.asarray(~met[met < 0])

    @cached_property
    def position(self) -> Array:
        return np.argsort(self.order)

    @cached_property
    def ups(self) -> Array:
        """The forks in preorder from taxon 0, each by the way that leads back to it."""
        tour, back = self._tour, self.links[self._tour]
        step = np.empty_like(tour)
        step[tour] = np.arange(len(tour))
        return np.concatenate([tour[:1], back[(back >= 0) & (step[back] > step[tour])]])

    @cached_property
    def arcs(self) -> Array:
        """The start and length of each way's arc."""
        links, is_leaf = self.links, self.links[self._tour] < 0
        start = np.empty_like(links)
        start[self._tour] = (np.cumsum(is_leaf) - is_leaf) % self.n
        return np.stack([start, np.where(links < 0, 1, (start[links] - start) % self.n)], axis=1)

    @cached_property
    def _clades(self) -> tuple[list[int], list[tuple[int, int]]]:
        """For each fork in the order of `ups`, its cluster and the two below it."""
        ups, forks = self.ups[::-1], self.n - 2
        below = self.links[np.stack(other_ways(ups), axis=1)]
        masks, divisions = [*[0] * forks, *single_taxa(self.n)], []
        parts = np.where(below < 0, forks + ~below, below // 3).tolist()
        for fork, (first, second) in zip((ups // 3).tolist(), parts, strict=True):
            divisions.append((masks[first], masks[second]))
            masks[fork] = masks[first] | masks[second]
        return [masks[fork] for fork in (self.ups // 3).tolist()], divisions[::-1]

    @property
    def divisions(self) -> list[tuple[int, int]]:
        """For each fork in the order of `ups`, the two clusters below it."""
        return self._clades[1]

    @cached_property
    def clusters(self) -> frozenset[int]:
        return frozenset(self._clades[0][1:])

    def meeting_forks(self) -> Array:
        """For each pair of taxa, the fork where their paths to taxon 0 meet."""
        # In the leaf order, that is the first in preorder of the forks that part two neighbours.
        parting = np.zeros(self.n, dtype=np.int16)
        parting[self.arcs[other_ways(self.ups)[1], 0]] = np.arange(self.n - 2)
        is_later = np.arange(self.n) > np.arange(self.n)[:, None]
        first = np.minimum.accumulate(np.where(is_later, parting, self.n), axis=1)
        first = np.minimum(first, first.T)
        np.fill_diagonal(first, 0)
        met: Array = (self.ups // 3).astype(np.int16)[first]
        return met.take(self.position, axis=0).take(self.position, axis=1)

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
        across, arcs = np.array([t.links for t in trees]), np.array([t.arcs for t in trees])
        arcs[:, :, 0] += self.n * number
        self.across = (across + self.ways * number * (across >= 0)).ravel()
        self.arcs = arcs.reshape(-1, 2)
        self.ups = (np.array([tree.ups for tree in trees]) + self.ways * number).ravel()
        self.orders = np.array([tree.order for tree in trees])


def other_ways(way: AnyArray) -> tuple[AnyArray, AnyArray]:
    """The other two ways of the same fork, for one way or an array of them."""
    first = way - way % 3
    return first + (way + 1) % 3, first + (way + 2) % 3
