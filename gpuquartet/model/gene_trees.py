"""Gene trees, whose tips are species or individuals of species."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..backend import Array
from .forest import Forest
from .taxa import Taxa
from .tree import Tree


class GeneTrees:
    """Unrooted trees that may lack taxa and hold polytomies, as `read` returns them.

    Public: `taxa`, `len()`, and indexing or iterating for each gene as a `Tree`.
    """

    def __init__(
        self,
        forest: Forest,
        tips: Taxa,
        *,
        labels: Sequence[str] = (),
        taxa: Taxa | None = None,
        taxon_of_tip: Array | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.forest = forest
        self.tips = tips
        self.labels = labels
        self.taxa = tips if taxa is None else taxa
        self.taxon_of_tip = np.arange(len(tips)) if taxon_of_tip is None else taxon_of_tip
        self.notes = tuple(notes)

    def __len__(self) -> int:
        return len(self.forest)

    def __getitem__(self, gene: int) -> Tree:
        gene = range(len(self))[gene]
        nodes = slice(self.forest.roots[gene], self.forest.roots[gene + 1])
        tips = self.forest.tip[nodes]
        first = self.forest.first_leaf[nodes] - self.forest.first_leaf[nodes.start]
        runs = zip(first.tolist(), self.forest.leaves[nodes].tolist(), strict=True)
        names = tuple(self.tips[tip] for tip in tips[tips >= 0])
        return Tree(names, [((1 << count) - 1) << start for start, count in runs])

    def __repr__(self) -> str:
        return f"<GeneTrees: {len(self):,} trees on {len(self.taxa):,} taxa>"

    @property
    def has_individuals(self) -> bool:
        return len(self.tips) > len(self.taxa)

    @cached_property
    def taxon_of_node(self) -> Array:
        return np.append(self.taxon_of_tip, -1).astype(np.int32)[self.forest.tip]

    @cached_property
    def tips_per_taxon(self) -> Array:
        """For each gene and taxon, how many tips the gene has."""
        leaf = self.forest.tip >= 0
        cells = self.forest.tree_of_node[leaf] * np.int64(len(self.taxa)) + self.taxon_of_node[leaf]
        counts = np.bincount(cells, minlength=len(self) * len(self.taxa))
        return counts.astype(np.int32).reshape(len(self), -1)

    def with_forest(self, forest: Forest, *notes: str) -> "GeneTrees":
        return GeneTrees(
            forest,
            self.tips,
            labels=self.labels,
            taxa=self.taxa,
            taxon_of_tip=self.taxon_of_tip,
            notes=(*self.notes, *notes),
        )

    def with_species(self, species_of: Mapping[str, str]) -> "GeneTrees":
        """Names that the map leaves out stand for themselves."""
        index: dict[str, int] = {}
        taxon_of_tip = [index.setdefault(species_of.get(t, t), len(index)) for t in self.tips]
        return GeneTrees(
            self.forest,
            self.tips,
            labels=self.labels,
            taxa=tuple(index),
            taxon_of_tip=np.array(taxon_of_tip),
            notes=self.notes,
        )

    def reordered(self, order: Array) -> "GeneTrees":
        """With taxon `order[i]` as taxon i, and the tips sorted by taxon."""
        taxon_of_tip = np.argsort(order)[self.taxon_of_tip]
        tip_order = np.argsort(taxon_of_tip, kind="stable")
        new_tip = np.append(np.argsort(tip_order), -1)
        return GeneTrees(
            self.forest.with_tips(new_tip[self.forest.tip]),
            tuple(self.tips[tip] for tip in tip_order),
            taxa=tuple(self.taxa[taxon] for taxon in order),
            taxon_of_tip=taxon_of_tip[tip_order],
        )
