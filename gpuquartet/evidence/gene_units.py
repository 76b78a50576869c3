"""The scores of each gene tree or family."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..backend import Array
from ..model.gene_trees import GeneTrees
from ..model.tree import Tree
from ..ops.search.quadripartitions import ArcCounter
from .gene_agreement import agreement_by_gene, gene_names
from .units import UnitScorer


class GeneScorer(UnitScorer):
    unit = "gene"

    def __init__(self, genes: GeneTrees, counter: ArcCounter) -> None:
        super().__init__(counter.backend, counter.n, len(genes))
        self._genes, self._counter = genes, counter
        self.noise, self.bytes_for_an_order = min(counter.noise, 1), counter.bytes_for_an_order

    def names(self) -> Sequence[object]:
        return gene_names(self._genes)

    def resolutions(self, order: Array, arcs: Array) -> Array:
        self._counter.arrange(order)
        return self._counter.count(arcs, by_gene=True)

    def pairings(self, orders: Array, arcs: Array) -> Array:
        self._counter.arrange(orders)
        return self._counter.count(arcs[:, [0, 0, 1, 2]], overlap=True, by_gene=True)[:, :, 0]

    def tree_scores(self, tree: Tree, unresolved: Fraction) -> Array:
        """A gene's quartets that are neither displayed nor violated are unresolved."""
        individuals = self._counter.most_tips.max() > 1 and not self._genes.families
        displayed, violated = agreement_by_gene(self._counter, tree, individuals).T
        return np.asarray(3 * displayed - int(3 * unresolved) * (displayed + violated))
