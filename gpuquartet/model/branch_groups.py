"""The groups of taxa around each internal branch of a tree, as arcs of its circular leaf order."""

from typing import NamedTuple

import numpy as np

from ..backend import Array
from .tree import Tree

Arc = tuple[int, int]  # a start and a length


class Ends(NamedTuple):
    """The groups of taxa that meet a branch at each end, in circular order."""

    cluster: int
    below: list[Arc]
    above: list[Arc]


def _branch_ends(tree: Tree) -> tuple[Array, list[Ends]]:
    order, forks = tree.arcs_around_forks()
    clades, parents = tree.unrooted().nodes
    internal = [node for node, clade in enumerate(clades) if clade & (clade - 1)]
    sides = dict(zip(internal, forks, strict=True))
    ends = []
    for node in internal[1:]:
        around = sides[parents[node]]
        own = around.index((sides[node][1][0], clades[node].bit_count()))
        ends.append(Ends(clades[node], sides[node][1:], around[own + 1 :] + around[:own]))
    return order, ends


def _pairs_of_groups(groups: list[Arc], order: Array) -> list[tuple[Arc, Arc]]:
    """Every two taxa from different groups lie in just one of these pairs of arcs."""
    if len(groups) == 2:
        one, other = sorted(groups, key=lambda arc: order[arc[0] : arc[0] + arc[1]].min())
        return [(one, other)]
    rest = np.cumsum([length for _, length in groups[::-1]])[::-1].tolist()
    return [(groups[i], (groups[i + 1][0], rest[i + 1])) for i in range(len(groups) - 1)]


class BranchGroups:
    """For each branch in `ends`, `queries` has four arcs: two at its lower end and two at its
    upper end. At a polytomy it has several such sets, which share no quartet."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.order, self.ends = _branch_ends(tree)
        twice = np.tile(self.order, 2)
        self.queries: list[list[tuple[Arc, ...]]] = [
            [
                (*near, *far)
                for near in _pairs_of_groups(below, twice)
                for far in _pairs_of_groups(above, twice)
            ]
            for _, below, above in self.ends
        ]
