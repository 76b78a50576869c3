"""The groups of taxa around each internal branch of a tree, as arcs of its circular leaf order."""

from itertools import accumulate
from typing import NamedTuple

from .tree import Tree

Arc = tuple[int, int]  # a start and a length


class Ends(NamedTuple):
    """The groups of taxa that meet a branch at each end, in circular order."""

    cluster: int
    below: list[Arc]
    above: list[Arc]


def _pairs_of_groups(groups: list[Arc]) -> list[tuple[Arc, Arc]]:
    """Every two taxa from different groups lie in just one of these pairs of arcs."""
    rest = list(accumulate(length for _, length in groups[::-1]))[::-1]
    return [(groups[i], (groups[i + 1][0], rest[i + 1])) for i in range(len(groups) - 1)]


class BranchGroups:
    """For each branch in `ends`, `queries` has four arcs: two at its lower end and two at its
    upper end. At a polytomy it has several such sets, which share no quartet."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.order, forks = tree.arcs_around_forks()
        self.ends: list[Ends] = []
        self.queries: list[list[tuple[Arc, ...]]] = []
        clades, parents, starts, sizes, _ = tree.unrooted().layout
        internal = [node for node, size in enumerate(sizes) if size > 1]
        sides = dict(zip(internal, forks, strict=True))
        for node in internal[1:]:
            around, below = sides[parents[node]], sides[node][1:]
            own = around.index((starts[node], sizes[node]))
            before, after = around[:own], around[own + 1 :]
            self.ends.append(Ends(clades[node], below, after + before))
            # The two groups at an end go by first taxon, as the sides of a fork do.
            if len(below) == 2 and len(around) == 3:
                self.queries.append([(*below, *before, *after)])
                continue
            fars = [(*before, *after)] if len(around) == 3 else _pairs_of_groups(after + before)
            self.queries.append([(*near, *far) for near in _pairs_of_groups(below) for far in fars])
