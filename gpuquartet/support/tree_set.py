"""Questions about a set of trees that is too large to list."""

from collections.abc import Iterator

from ..errors import LimitError
from ..model.decomposition import Decomposition
from ..model.taxa import Taxa, masks_from, membership
from ..model.tree import Tree

MAX_AGREEMENT_TAXA = 500


class TreeSet:
    """Trees on the same taxa, held as a decomposition table (Bryant and Steel 1999, section 2).

    `count` is an unbounded integer, which is why there is no `len`. `trees[i]` is the i-th tree.

    >>> ties = gq.infer("((a,b),c,(d,e)); ((a,c),b,(d,e));").ties
    >>> ties.count, ties.strict_consensus().splits() == {frozenset("de")}
    (2, True)
    >>> ties.split_counts()[frozenset("de")], ties.majority_consensus() == ties.strict_consensus()
    (2, True)
    >>> len(ties.agreement_subtree().taxa)
    4
    """

    def __init__(self, taxa: Taxa, table: Decomposition) -> None:
        self.taxa = taxa
        self._table = table

    @property
    def count(self) -> int:
        return self._table.count

    def __getitem__(self, index: int) -> Tree:
        return Tree(self.taxa, self._table.tree(range(self.count)[index]))

    def __iter__(self) -> Iterator[Tree]:
        return map(self.__getitem__, range(self.count))

    def split_counts(self) -> dict[frozenset[str], int]:
        """How many of the trees hold each split, named as by `Tree.splits`."""
        names_in = Tree(self.taxa, []).names_in
        return {
            frozenset(names_in(cluster)): count
            for cluster, count in self._table.trees_holding.items()
            if cluster != self._table.root
        }

    def strict_consensus(self) -> Tree:
        """The tree of the splits that all the trees have."""
        return self._held_by_at_least(self.count)

    def majority_consensus(self) -> Tree:
        """The splits of more than half the trees, labelled with their shares."""
        return self._held_by_at_least(self.count // 2 + 1)

    def _held_by_at_least(self, least: int) -> Tree:
        shares = {
            cluster: count / self.count
            for cluster, count in self._table.trees_holding.items()
            if count >= least and cluster != self._table.root
        }
        return Tree(self.taxa, shares, labels=shares)

    def agreement_subtree(self) -> Tree:
        """A tree on as many taxa as possible that every tree of the set contains."""
        from .agreement import agreement_taxa

        if len(self.taxa) > MAX_AGREEMENT_TAXA and self.count > 1:
            raise LimitError(f"agreement subtrees are found for up to {MAX_AGREEMENT_TAXA} taxa")
        kept = agreement_taxa(self._table)
        sides = masks_from(membership(self._table.tree(), len(self.taxa))[:, kept])
        return Tree(tuple(self.taxa[taxon] for taxon in kept), sides)

    def __repr__(self) -> str:
        return f"<TreeSet: {self.count:,} trees on {len(self.taxa):,} taxa>"
