"""The regions into which some of a tree's branches cut it."""

from collections.abc import Collection, Mapping
from math import inf
from typing import NamedTuple

from .taxa import lowest, mask_of, members_of
from .tree import Tree


class Region(NamedTuple):
    """The branches within are known by their clusters, and the clades around by their own taxa.

    Clades go from the smallest up, since listing splits does best with the heavy ones last.
    """

    clades: tuple[int, ...]
    inner: frozenset[int]

    @classmethod
    def of(cls, clades: Collection[int], inner: Collection[int]) -> "Region":
        return cls(tuple(sorted(clades, key=lambda c: (c.bit_count(), c))), frozenset(inner))

    def groups(self) -> list[list[int]]:
        return list(map(members_of, self.clades))

    def groups_within(self, larger: "Region") -> list[list[int]]:
        """Each clade as the numbers of the larger region's clades that make it up."""
        return [[i for i, part in enumerate(larger.clades) if part & c] for c in self.clades]

    def tree(self) -> Tree:
        """Whose taxa are the clades."""
        sides = (mask_of(i for i, c in enumerate(self.clades) if c & s) for s in self.inner)
        return Tree(tuple(map(str, range(len(self.clades)))), sides)

    def shaped_as(self, sides: Collection[int]) -> "Region":
        """With the branches of another tree on its clades."""
        everything = sum(self.clades)
        taxa = (sum(self.clades[i] for i in members_of(side)) for side in sides)
        return self._replace(inner=frozenset(s ^ everything if s & 1 else s for s in taxa))

    def smaller_sides(self) -> dict[int, int]:
        """For each branch within, how many clades lie on the side that has fewer."""
        firsts, count = mask_of(map(lowest, self.clades)), len(self.clades)
        sizes = {cluster: (cluster & firsts).bit_count() for cluster in self.inner}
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
    n = len(tree.taxa)
    everything = (1 << n) - 1
    nodes, parents = tree.nodes
    found: list[tuple[list[int], list[int]]] = [([], [])]
    region_of = [0] * len(nodes)
    for node in range(1, len(nodes)):
        clade = nodes[node]
        region_of[node] = region_of[parents[node]]
        clades, inner = found[region_of[node]]
        if not clade & (clade - 1):
            clades.append(clade)
        elif clade in cuts:
            clades.append(clade)
            region_of[node] = len(found)
            found.append(([everything ^ clade], []))
        else:
            inner.append(clade)
    return [Region.of(*parts) for parts in found]
