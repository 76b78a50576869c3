"""From compatible clades to the tree that they make.

Nearly every operation on a mask reads all of it, hashing too, so each is touched only a few times.
"""

from collections.abc import Iterable
from typing import NamedTuple

from .taxa import single_taxa


class Layout(NamedTuple):
    """Nodes in preorder. The taxa below each are a run of `order`."""

    clades: list[int]
    parents: list[int]
    starts: list[int]
    sizes: list[int]
    order: list[int]


class Nesting:
    """The single taxa, then the other clades by size and mask. Children go by first taxon."""

    def __init__(self, n: int, clades: Iterable[int]) -> None:
        given = sorted(clades)
        counts = list(map(int.bit_count, given))
        inner = [i for i in sorted(range(len(given)), key=counts.__getitem__) if counts[i] > 1]
        masks = self.clades = [*single_taxa(n), *map(given.__getitem__, inner)]
        sizes = self.sizes = [1] * n + [counts[i] for i in inner]
        self.children: list[list[int]] = [[]] * n
        firsts = list(range(n))
        largest_to = list(range(n))  # by last taxon, the largest node built so far
        for node in range(n, len(masks)):
            lacking, left = sizes[node], masks[node]
            last = left.bit_length() - 1
            children = [child := largest_to[last]]
            while (lacking := lacking - sizes[child]) > 0:
                left ^= masks[child]
                children.append(child := largest_to[left.bit_length() - 1])
            children.sort(key=firsts.__getitem__)
            self.children.append(children)
            firsts.append(firsts[children[0]])
            largest_to[last] = node

    def in_preorder(self) -> Layout:
        """From the last clade."""
        nodes: list[int] = []
        order: list[int] = []
        parents, starts, stack = [], [], [(len(self.clades) - 1, -1)]
        while stack:
            node, parent = stack.pop()
            parents.append(parent)
            starts.append(len(order))
            if children := self.children[node]:
                stack += [(child, len(nodes)) for child in children[::-1]]
            else:
                order.append(node)
            nodes.append(node)
        clades, sizes = ([own[node] for node in nodes] for own in (self.clades, self.sizes))
        return Layout(clades, parents, starts, sizes, order)
