"""A tree over named taxa. Nothing here recurses, so depth is no limit."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..backend import Array
from ..errors import InputError
from .nesting import Layout, Nesting
from .taxa import (
    Taxa,
    cluster_of,
    lowest,
    mask_of,
    members_of,
    near_misses,
    positions_in,
    relabelled,
    respelled,
    respelling_notes,
    some_names,
)

_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}'":;,=\\]""")


def quoted(name: str) -> str:
    return "'" + name.replace("'", "''") + "'" if _NEEDS_QUOTES.search(name) else name


def number_text(value: float) -> str:
    return f"{value:.10g}"


def newick_of(parents: Sequence[int], endings: Iterable[str]) -> str:
    """From nodes in preorder, each with the name or label and the length that end it."""
    texts, parts = list(endings), []
    for node, next_parent in enumerate([*parents[1:], -1]):
        if next_parent == node:
            parts.append("(")
            continue
        parts.append(texts[node])
        while (node := parents[node]) != next_parent:
            parts += (")", texts[node])
        parts.append("," if node >= 0 else ";")
    return "".join(parts)


class Tree:
    """An unrooted tree, perhaps written from an outgroup.

    Public: `taxa`, `newick()`, `splits()`, `rooted()`, `depth()` and `diameter()`.

    A branch is known by its cluster, the bit mask of the side without taxon 0. Lengths and labels
    hang on clusters, so they stay on their branch however the tree is rooted.

    >>> tree = gq.read("((a,b),c,(d,e));")[0]
    >>> tree.taxa, tree.depth(), tree.diameter()
    (('a', 'b', 'c', 'd', 'e'), 1, 4)
    >>> sorted(map(sorted, tree.splits()))
    [['c', 'd', 'e'], ['d', 'e']]
    >>> tree.rooted(["d", "e"]).newick()
    '(((a,b),c),(d,e));'
    """

    def __init__(
        self,
        taxa: Taxa,
        clusters: Iterable[int],
        *,
        lengths: Mapping[int, float] | None = None,
        labels: Mapping[int, float] | None = None,
        outgroup: int = 0,
    ) -> None:
        n = len(taxa)
        self.taxa = taxa
        self.clusters = frozenset(
            cluster_of(side, n) for side in clusters if 1 < side.bit_count() < n - 1
        )
        self.lengths = {cluster_of(side, n): x for side, x in (lengths or {}).items()}
        self.labels = {cluster_of(side, n): x for side, x in (labels or {}).items()}
        self.outgroup = outgroup

    @property
    def is_binary(self) -> bool:
        return len(self.clusters) == len(self.taxa) - 3

    def with_branches(self, gone: frozenset[int], new: frozenset[int]) -> "Tree":
        """Bare, with some clusters in place of others."""
        tree = Tree(self.taxa, ())
        tree.clusters = (self.clusters - gone) | new
        return tree

    @cached_property
    def layout(self) -> Layout:
        sides, everything = set(self.clusters), (1 << len(self.taxa)) - 1
        if root := self.outgroup:
            rest = everything ^ root
            sides = {s if s & root in (0, s) else everything ^ s for s in sides} | {root, rest}
        return Nesting(len(self.taxa), sides | {everything}).in_preorder()

    @property
    def nodes(self) -> tuple[list[int], list[int]]:
        """In preorder, the taxa below each node and its parent. Children go by first taxon."""
        return self.layout.clades, self.layout.parents

    def length_above(self, clade: int) -> float | None:
        """The root lies at the middle of the outgroup's branch."""
        n = len(self.taxa)
        cluster = cluster_of(clade, n)
        length = self.lengths.get(cluster)
        halved = self.outgroup and cluster == cluster_of(self.outgroup, n)
        return length / 2 if halved and length is not None else length

    def newick(self) -> str:
        """The tree in Newick, with support as node labels and lengths where it has them."""
        clades, parents = self.nodes

        def ending(node: int) -> str:
            clade = clades[node]
            label = self.labels.get(cluster_of(clade, len(self.taxa)))
            length = self.length_above(clade)
            if clade & (clade - 1):
                text = "" if label is None else f"{round(label, 6):g}"
            else:
                text = quoted(self.taxa[lowest(clade)])
            return text if length is None else f"{text}:{number_text(length)}"

        return newick_of(parents, map(ending, range(len(parents))))

    def splits(self) -> set[frozenset[str]]:
        """The internal branches, each as the names on the side without the first taxon."""
        return {frozenset(self.names_in(cluster)) for cluster in self.clusters}

    def names_in(self, mask: int) -> list[str]:
        return [self.taxa[taxon] for taxon in members_of(mask)]

    def rooted(self, outgroup: str | Sequence[str]) -> "Tree":
        """The same tree, rooted on the branch between `outgroup` (names) and the other taxa."""
        side = outgroup_mask(self.taxa, outgroup)
        n = len(self.taxa)
        if 1 < side.bit_count() < n - 1 and cluster_of(side, n) not in self.clusters:
            raise InputError(f"no branch parts the outgroup {some_names(self.names_in(side))}")
        return Tree(
            self.taxa, self.clusters, lengths=self.lengths, labels=self.labels, outgroup=side
        )

    def on_taxa(self, taxa: Taxa, what: str = "the tree") -> "Tree":
        """The same branches, bare, with the same names in another order."""
        return Tree(taxa, relabelled(self.clusters, positions_in(taxa, self.taxa, what)))

    def meeting_depths(self) -> Array:
        """For each pair of taxa, the depth of the node where they meet."""
        _, parents, starts, sizes, order = self.unrooted().layout
        met = np.zeros((len(order), len(order)), dtype=np.int16)
        depths: list[int] = []
        for parent, start, size in zip(parents, starts, sizes, strict=True):
            depths.append(depths[parent] + 1 if parent >= 0 else 0)
            if parent >= 0 and start > starts[parent]:
                own, elder = slice(start, start + size), slice(starts[parent], start)
                met[own, elder] = met[elder, own] = depths[parent]
            if size == 1:
                met[start, start] = depths[-1]
        position = np.argsort(order)
        return met[np.ix_(position, position)]

    def arcs_around_forks(self) -> tuple[Array, list[list[tuple[int, int]]]]:
        """The leaf order, and for each internal node in preorder its sides as arcs (start, length).

        The side toward the root comes first, and the others follow it round the circle.
        """
        n, (_, parents, starts, sizes, order) = len(self.taxa), self.unrooted().layout
        sides: dict[int, list[tuple[int, int]]] = {}
        for node, (parent, start, size) in enumerate(zip(parents, starts, sizes, strict=True)):
            if parent >= 0:
                sides[parent].append((start, size))
            if size > 1:
                sides[node] = [((start + size) % n, n - size)] if node else []
        return np.array(order), list(sides.values())

    def unrooted(self) -> "Tree":
        if not self.outgroup:
            return self
        return Tree(self.taxa, self.clusters, lengths=self.lengths, labels=self.labels)

    def _reaches(self, choose: Callable[[list[int]], int]) -> list[tuple[int, int]]:
        """For both ends of each branch, the edges from that end to a leaf on its side."""
        parents = self.unrooted().nodes[1]
        children: list[list[int]] = [[] for _ in parents]
        down, up = [0] * len(parents), [0] * len(parents)
        for node in reversed(range(len(parents))):
            if children[node]:
                down[node] = 1 + choose([down[child] for child in children[node]])
            if node:
                children[parents[node]].append(node)
        for node, below in enumerate(children):
            ways = sorted([down[child] for child in below] + [up[node]] * (node > 0))
            for child in below:
                others = ways[:2] + ways[2:][-2:]  # only the extremes can be chosen
                if down[child] in others:
                    others.remove(down[child])
                up[child] = 1 + choose(others)
        return list(zip(down[1:], up[1:], strict=True))

    def depth(self) -> int:
        """The most edges from an end of an internal branch to the nearest leaf on its side."""
        return max((max(ends) for ends in self._reaches(min) if min(ends)), default=0)

    def diameter(self) -> int:
        """The most edges on a path between two leaves."""
        return 1 + max(map(sum, self._reaches(max)))

    def __eq__(self, other: object) -> bool:
        """Trees are equal when they have the same taxa and the same unrooted shape."""
        if not isinstance(other, Tree):
            return NotImplemented
        if self.taxa == other.taxa:
            return self.clusters == other.clusters
        return set(self.taxa) == set(other.taxa) and (
            self.clusters == other.on_taxa(self.taxa).clusters
        )

    def __hash__(self) -> int:
        return hash((frozenset(self.taxa), len(self.clusters)))

    def __str__(self) -> str:
        return self.newick()

    def __repr__(self) -> str:
        return f"<Tree of {len(self.taxa)} taxa and {len(self.clusters)} internal branches>"


def _rejoined(taxa: Taxa, outgroup: str | Sequence[str]) -> list[str]:
    """A taxon's name that was parted at its commas is whole again, unless each part is a taxon."""
    names = [outgroup] if isinstance(outgroup, str) else list(outgroup)
    for taxon in sorted((name for name in taxa if "," in name), key=len, reverse=True):
        parts = [part.strip() for part in taxon.split(",") if part.strip()]
        for start in range(len(names)):
            run = slice(start, start + len(parts))
            if respelled(names[run], parts) == parts and not set(parts) <= set(taxa):
                names[run] = [taxon]
    return names


def outgroup_notes(taxa: Taxa, outgroup: str | Sequence[str]) -> list[str]:
    return respelling_notes(_rejoined(taxa, outgroup), taxa, "the outgroup")


def outgroup_names(taxa: Taxa, outgroup: str | Sequence[str]) -> list[str]:
    """As the taxa spell them, in the order given."""
    return respelled(_rejoined(taxa, outgroup), taxa)


def outgroup_mask(taxa: Taxa, outgroup: str | Sequence[str]) -> int:
    names = outgroup_names(taxa, outgroup)
    if unknown := [name for name in names if name not in taxa]:
        raise InputError(
            f"the outgroup {some_names(unknown)} is not among the taxa{near_misses(unknown, taxa)}"
        )
    side = mask_of(map(taxa.index, names))
    if not 0 < side.bit_count() < len(taxa):
        raise InputError("an outgroup must hold some of the taxa and not all")
    return side
