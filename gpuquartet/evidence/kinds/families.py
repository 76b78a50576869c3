"""ASTRAL-Pro's evidence: a quartet of species weighs the families' speciations that show it."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ...backend import Array
from ...model.families import Rooting, orthologous_pieces, rooted_and_tagged
from ...model.forest import Forest
from ...model.gene_trees import GeneTrees
from ...model.tree import Tree
from ...model.weighted_forest import WeightedForest, weighted_forest
from ...ops.search.quadripartitions import ArcCounter
from ...run.job import Job
from ...support.branches import Lengths
from ...support.family_lengths import paths_in_families
from ...support.substitutions import substitution_lengths
from ...wording import counted
from ..base import Evidence
from ..forest_evidence import ForestEvidence


class Families(ForestEvidence):
    criterion = "the families' quartets of speciations that the tree displays, as in ASTRAL-Pro"

    def with_genes(self, genes: GeneTrees) -> Self:
        return type(self)(genes)

    def unweighted(self) -> Self:
        return self.with_genes(replace(self.genes, gene_weights=None))

    @property
    def description(self) -> str:
        families = counted(len(self.genes), "gene family", "gene families")
        return f"{families} on {len(self.taxa):,} taxa"

    def rooting(self) -> Rooting:
        forest = self.genes.forest.with_tips(self.genes.taxon_of_node)
        return rooted_and_tagged(forest, self.taxa, self.genes.root_cuts)

    @cached_property
    def trees(self) -> WeightedForest:
        forest, is_duplication, _, self._tied = self.rooting()
        return weighted_forest(
            forest,
            len(self.taxa),
            is_duplication=is_duplication,
            gene_weights=self.genes.gene_weights,
        )

    def evidence(self, job: Job) -> Evidence:
        super().evidence(job)
        duplications, tied = int(self.trees.is_duplication.sum()), self._tied
        job.notes.append(
            "each family was rooted to imply the fewest duplications and losses, which leaves "
            f"{counted(duplications, 'duplication')}; the score and the proof are for those roots"
            + f", and {counted(tied, 'family', 'families')} had others as good"
            * bool(tied)
        )
        return self

    def substitutions(self, job: Job, tree: Tree, gene_length: int | None) -> Lengths:
        return substitution_lengths(job, self.genes, tree, gene_length, paths_in_families)

    def fingerprint(self) -> list[Array]:
        trees = self.trees
        parts = [trees.forest.depth, trees.forest.tip, trees.is_duplication]
        return [*super().fingerprint(), *parts, trees.gene_weights.view(np.int64)]

    @property
    def counts_individuals(self) -> bool:
        return False

    def heaviest_by_gene(self) -> Array:
        """A quartet counts at most once for each fork."""
        return np.minimum(self.trees.tips * self.trees.gene_weights, self.trees.clades.totals)

    def starting_trees(self) -> Forest:
        trees = self.trees
        return orthologous_pieces(trees.forest, trees.is_duplication, trees.masses)

    def branch_sums(self, counter: ArcCounter, arcs: Array, firsts: Array, counts: Array) -> Array:
        """ASTRAL-Pro's: the mean count of a quartet of species around the branch."""
        quartets = np.add.reduceat(arcs[:, :, 1].prod(axis=1, dtype=np.float64), firsts)
        return counts.sum(axis=0) * float(self.unit) / quartets[:, None]
