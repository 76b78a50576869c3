"""The regions into which some of a tree's branches cut it."""

from bisect import bisect_right
from collections.abc import Collection, Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from ..backend import Array
from .taxa import mask_of, masks_from, members_of, membership, packed_masks
from .tree import Tree


class Region(NamedTuple):
    """The branches within are known by their clusters, and the clades around by their own taxa.

    Clades go from the smallest up, since listing splits does best with the heavy ones last.
    """

    clades: tuple[int, ...]
    inner: frozenset[int]

    def __hash__(self) -> int:
        """A frozenset keeps its hash, whereas a mask is read anew each time."""
        return hash((self.inner, self.clades[-1]))

    @classmethod
    def of(cls, clades: Collection[int], inner: Collection[int]) -> "Region":
        return cls(tuple(sorted(clades, key=lambda c: (c.bit_count(), c))), frozenset(inner))

    @property
    def beyond_cuts(self) -> tuple[int, ...]:
        """The clades that are not single taxa."""
        return self.clades[bisect_right(self.clades, 1, key=int.bit_count) :]

    def groups(self) -> list[Array]:
        """The taxa of each clade."""
        n = max(clade.bit_length() for clade in self.clades)
        singles = len(self.clades) - len(self.beyond_cuts)
        lasts = np.array([clade.bit_length() - 1 for clade in self.clades[:singles]], np.int64)
        return [*lasts[:, None], *map(np.flatnonzero, membership(self.clades[singles:], n))]

    def groups_within(self, larger: "Region") -> list[list[int]]:
        """Each clade as the numbers of the larger region's clades that make it up."""
        return list(map(members_of, larger.over_clades(self.clades)))

    def over_clades(self, sides: Collection[int]) -> list[int]:
        """Unions of clades, as masks of the clades' numbers."""
        lasts = np.array([clade.bit_length() - 1 for clade in self.clades])
        words = packed_masks(sides, int(lasts.max()) + 1)
        return masks_from((words[:, lasts // 32] >> lasts % 32 & 1).astype(bool))

    def tree(self) -> Tree:
        """Whose taxa are the clades."""
        return Tree(tuple(map(str, range(len(self.clades)))), self.over_clades(self.inner))

    def shaped_as(self, sides: Collection[int]) -> "Region":
        """With the branches of another tree on its clades."""
        everything = sum(self.clades)
        taxa = (sum(self.clades[i] for i in members_of(side)) for side in sides)
        return self._replace(inner=frozenset(s ^ everything if s & 1 else s for s in taxa))

    def smaller_sides(self) -> dict[int, int]:
        """For each branch within, how many clades lie on the side that has fewer."""
        lasts, count = mask_of(c.bit_length() - 1 for c in self.clades), len(self.clades)
        sizes = {cluster: (cluster & lasts).bit_count() for cluster in self.inner}
        return {cluster: min(size, count - size) for cluster, size in sizes.items()}

    def cut_at(self, cluster: int) -> tuple["Region", "Region"]:
        inside = [clade for clade in self.clades if clade & cluster]
        outside = [clade for clade in self.clades if not clade & cluster]
        below = {other for other in self.inner if other & cluster == other}
        return (
            Region.of([*inside, sum(outside)], below - {cluster}),
            Region.of([*outside, cluster], self.inner - below),
        )

    def joined(self, other: "Region", cluster: int) -> "Region":
        """With its neighbour across that branch."""
        both_sides = (cluster, sum(self.clades) ^ cluster)
        clades = [clade for clade in (*self.clades, *other.clades) if clade not in both_sides]
        return Region.of(clades, self.inner | other.inner | {cluster})

    def strongest_cut(self, strengths: Mapping[int, float]) -> int:
        """Among the branches that leave a fifth of the clades on each side. One of unknown strength
        is the weakest."""
        sides = self.smaller_sides()
        least = min(len(self.clades) / 5, max(sides.values()))
        fair = [cluster for cluster, size in sides.items() if size >= least]
        return max(fair, key=lambda c: (strengths.get(c, -inf), sides[c], c))


def regions_of(tree: Tree, cuts: Collection[int]) -> list[Region]:
    """Also those of one fork, which have no branch within."""
    n, (nodes, parents, _, sizes, _) = len(tree.taxa), tree.layout
    found: list[tuple[list[tuple[int, int]], list[int]]] = [([], [])]
    region_of = [0] * len(nodes)
    for node in range(1, len(nodes)):
        clade, size = nodes[node], sizes[node]
        region_of[node] = region_of[parents[node]]
        clades, inner = found[region_of[node]]
        if size == 1:
            clades.append((size, clade))
        elif clade in cuts:
            clades.append((size, clade))
            region_of[node] = len(found)
            found.append(([(n - size, nodes[0] ^ clade)], []))
        else:
            inner.append(clade)
    return [Region(tuple(c for _, c in sorted(own)), frozenset(inner)) for own, inner in found]


def cuts_down_to(
    tree: Tree, cuts: Collection[int], strengths: Mapping[int, float], most_clades: int
) -> frozenset[int]:
    """These cuts, and the `strongest_cut` of each region for as long as it has more clades.

    It works on the numbers of the nodes, since a tree's masks take the square of its size to read.
    """
    nodes, _, starts, sizes, _ = tree.layout
    first, size = np.array(starts), np.array(sizes)
    ends = np.searchsorted(first, first + size)  # of each node's run in the preorder
    inner = np.flatnonzero(size > 1)[1:]
    strength, is_cut = np.zeros(len(nodes)), size == 1
    strength[inner] = [strengths.get(nodes[node], -inf) for node in inner.tolist()]
    given = [node for node in inner.tolist() if nodes[node] in cuts] if cuts else []
    whole = np.arange(1, len(nodes))
    waiting, found = [], set(cuts)
    for node in reversed(given):
        below = slice(*np.searchsorted(whole, [node + 1, ends[node]]))
        waiting.append((whole[below], 1))
        whole, is_cut[node] = np.delete(whole, below), True
    waiting.append((whole, 0))
    while waiting:
        branches, above = waiting.pop()
        before = np.concatenate([[0], np.cumsum(is_cut[branches])])
        if (count := before[-1] + above) <= max(most_clades, 3):
            continue
        stops = np.searchsorted(branches, ends[branches])
        sides = np.minimum(within := before[stops] - before[:-1], count - within)
        sides[is_cut[branches]] = 0
        fair = np.flatnonzero(sides >= min(count / 5, sides.max()))
        fair = fair[(own := strength[branches[fair]]) == own.max()]
        at = max(fair.tolist(), key=lambda i: (sides[i], nodes[branches[i]]))
        is_cut[branches[at]], below = True, slice(at + 1, stops[at])
        found.add(nodes[branches[at]])
        waiting += [(branches[below], 1), (np.delete(branches, below), above)]
    return frozenset(found)
