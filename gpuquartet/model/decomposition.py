"""Bryant and Steel's decomposition table: a set of trees, perhaps vast, in polynomial space."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from math import prod

from ..backend import Array
from .taxa import relabelled

Division = tuple[int, ...]  # the clusters just below a node, as ascending masks


class Decomposition:
    """Trees are rooted at taxon 0. `rows` gives each cluster's divisions, smallest cluster first.

    Only clusters and divisions that some whole tree uses are kept. Single taxa have no row.
    """

    def __init__(self, n: int, divisions: Iterable[Division]) -> None:
        self.n = n
        self.root = (1 << n) - 2
        offered: dict[int, list[Division]] = {}
        for division in divisions:
            offered.setdefault(sum(division), []).append(division)
        rows: dict[int, list[Division]] = {}
        buildable = {1 << taxon for taxon in range(n)}
        for cluster in sorted(offered):
            if usable := [parts for parts in offered[cluster] if buildable.issuperset(parts)]:
                rows[cluster] = sorted(usable)
                buildable.add(cluster)
        used = {self.root}
        for cluster in reversed(rows):
            if cluster in used:
                used.update(*rows[cluster])
        self.rows = {cluster: row for cluster, row in rows.items() if cluster in used}

    def divisions(self) -> list[Division]:
        return [division for row in self.rows.values() for division in row]

    @cached_property
    def has_polytomies(self) -> bool:
        return any(len(division) > 2 for division in self.divisions())

    @cached_property
    def _subtrees(self) -> dict[int, int]:
        counts = dict.fromkeys((1 << taxon for taxon in range(self.n)), 1)
        for cluster, row in self.rows.items():
            counts[cluster] = sum(prod(map(counts.__getitem__, parts)) for parts in row)
        return counts

    @property
    def count(self) -> int:
        return self._subtrees.get(self.root, 0)

    @cached_property
    def trees_holding(self) -> dict[int, int]:
        """How many trees hold each cluster (Algorithm 2.1)."""
        holding = dict.fromkeys(self._subtrees, 0) | {self.root: self.count}
        for cluster, row in reversed(self.rows.items()):
            ways_above = holding[cluster] // self._subtrees[cluster]
            for parts in row:
                trees = ways_above * prod(map(self._subtrees.__getitem__, parts))
                for part in parts:
                    holding[part] += trees
        return {cluster: holding[cluster] for cluster in self.rows}

    def tree(self, index: int = 0) -> frozenset[int]:
        """The clusters of one tree. Tree 0 takes, at each node, the division that sorts first."""
        clusters = []
        stack = [(self.root, index)]
        while stack:
            cluster, index = stack.pop()
            clusters.append(cluster)
            for parts in self.rows[cluster]:
                trees = prod(map(self._subtrees.__getitem__, parts))
                if index < trees:
                    break
                index -= trees
            for part in parts:
                index, own = divmod(index, self._subtrees[part])
                if part in self.rows:
                    stack.append((part, own))
        return frozenset(clusters[1:])

    def best(self, weight: Callable[[Division], int], slack: int = 0) -> "Decomposition":
        """The trees whose divisions weigh most in all (Algorithm 2.2).

        With `slack`, also all that come within it, and perhaps some that are further off.
        """
        scores: dict[int, int] = {}
        tied = []
        for cluster, row in self.rows.items():
            totals = [weight(parts) + sum([scores.get(part, 0) for part in parts]) for parts in row]
            scores[cluster] = max(totals)
            tied += [
                parts
                for parts, total in zip(row, totals, strict=True)
                if total >= scores[cluster] - slack
            ]
        return Decomposition(self.n, tied)

    def relabelled(self, new_index: Sequence[int] | Array) -> "Decomposition":
        """The same unrooted trees after each taxon i has become taxon `new_index[i]`."""
        everything = (1 << self.n) - 1
        clusters = list(self._subtrees)
        new: Mapping[int, int] = dict(zip(clusters, relabelled(clusters, new_index), strict=True))
        divisions = []
        for cluster, row in self.rows.items():
            for parts in row:
                sides = [everything ^ new[cluster], *(new[part] for part in parts)]
                divisions.append(tuple(sorted(side for side in sides if not side & 1)))
        return Decomposition(self.n, divisions)
