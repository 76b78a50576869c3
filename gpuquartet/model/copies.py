"""How many tips each gene has of each taxon, in memory that follows the number of tips."""

from dataclasses import replace

import numpy as np

from ..backend import Array
from .forest import Forest
from .gene_trees import GeneTrees


class Copies:
    """`gene`, `taxon` and `count` have an entry for each taxon of each gene, in order of genes."""

    def __init__(self, forest: Forest, n: int) -> None:
        """The forest's tips are taxa."""
        self.genes, self.n = len(forest), n
        cells = np.repeat(np.arange(self.genes) * np.int64(n), forest.tip_counts)
        cells += forest.tip[forest.tip >= 0]
        cells.sort()
        firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
        self.count = np.diff(firsts, append=len(cells))
        self.gene, self.taxon = np.divmod(cells[firsts], n)

    @classmethod
    def of(cls, genes: GeneTrees) -> "Copies":
        return cls(genes.forest.with_tips(genes.taxon_of_node), len(genes.taxa))

    def taxa_by_gene(self) -> Array:
        return np.bincount(self.gene, minlength=self.genes)

    def most_by_taxon(self) -> Array:
        most = np.zeros(self.n, dtype=np.int64)
        np.maximum.at(most, self.taxon, self.count)
        return most

    def has_repeats_by_gene(self) -> Array:
        return np.bincount(self.gene[self.count > 1], minlength=self.genes) > 0

    def most_choices_by_gene(self) -> Array:
        """The most ways to choose a tip from each of four taxa."""
        taxa = self.taxa_by_gene()
        choices = (taxa >= 4).astype(np.int64)
        gene, count = self.gene[self.count > 1], self.count[self.count > 1]
        order = np.lexsort((-count, gene))
        among_four = np.arange(len(gene)) - np.searchsorted(gene, gene) < 4
        np.multiply.at(choices, gene[among_four], count[order][among_four])
        return choices


def with_taxa_as_tips(genes: GeneTrees) -> GeneTrees | None:
    """The same trees with plain names, unless one has two tips of a taxon."""
    if not genes.has_individuals:
        return genes
    if Copies.of(genes).count.max() > 1:
        return None
    forest = genes.forest.with_tips(genes.taxon_of_node)
    return replace(genes, forest=forest, tips=genes.taxa, taxon_of_tip=np.arange(len(genes.taxa)))
