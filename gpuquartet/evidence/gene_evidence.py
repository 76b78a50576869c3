"""What all evidence from gene trees shares: it is asked about four groups of taxa at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import pairwise
from math import comb
from typing import TYPE_CHECKING, Self

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..errors import InputError
from ..io.support import has_support
from ..io.tsv import Rows
from ..model.branch_groups import BranchGroups
from ..model.copies import Copies
from ..model.forest import Forest
from ..model.gene_trees import GeneTrees
from ..model.quartets import MAX_TOTAL
from ..model.tree import Tree
from ..model.weighted_forest import WeightedForest
from ..ops.counting.tally import Tally
from ..ops.search.quadripartitions import ArcCounter, Quadripartitions
from ..run.job import Job
from ..support.branches import Lengths, Support, coalescent_support
from ..support.concordance import Concordance, concordance_of
from ..support.tip_lengths import tip_lengths
from ..wording import counted
from .base import Cost, Evidence, Tabulator
from .gene_agreement import (
    agreement_by_gene,
    backer_rows,
    gene_rows,
)
from .gene_sample import gene_sample
from .internode import internode_distances
from .move_scorers import GeneMoveScorer, MoveScorer
from .places import rows_from_genes
from .screening import gene_remarks, urgent_gene_warnings
from .tables import summed_tallies

if TYPE_CHECKING:
    from .units import UnitScorer
    from .voters import Voters

GENES_AT_ONCE = 1 << 14  # where each has a count of its own
NODES_AT_ONCE = 1 << 18


class GeneEvidence(Evidence):
    genes: GeneTrees
    units, weighting = "genes", "none"
    sums_over_units = True
    counts_in_steps, may_be_negative = True, False
    seconds_per_quartet, seconds_per_node = 5e-10, 1e-5  # of a gene; see Cost
    bytes_for_a_node: int  # that the trees take in the form in which they are counted

    def __init__(self, genes: GeneTrees) -> None:
        super().__init__(genes)
        self.genes = genes

    @property
    def description(self) -> str:
        individuals = f"{len(self.genes.tips):,} individuals of " * self.genes.has_individuals
        return f"{counted(len(self.genes), 'gene tree')} on {individuals}{len(self.taxa):,} taxa"

    @property
    def report_keys(self) -> Mapping[str, object]:
        return {"gene_trees": len(self.genes), "weighting": self.weighting}

    @property
    def settings(self) -> Mapping[str, object]:
        genes = self.genes
        kind = {"families": genes.families, "individuals": genes.has_individuals}
        return {"weighting": self.weighting, **kind}

    def advice(self) -> Iterator[str]:
        if self.weighting == "none" and not self.genes.families and has_support(self.genes):
            published = "support" if np.isnan(self.genes.forest.length).all() else "hybrid"
            yield (
                "the gene trees have support values; `weighting='span'` discounts their weak "
                "branches. It is this program's own, unpublished criterion; "
                f"`weighting='{published}'` is the one to cite"
            )

    @property
    def cost(self) -> Cost:
        n, forest = len(self.taxa), self.genes.forest
        table = self.seconds_per_quartet * comb(n, 4) * len(forest)
        return Cost(n, 0, table, self.seconds_per_node * len(forest.depth))

    def urgent_warnings(self) -> Iterator[str]:
        return urgent_gene_warnings(self.genes)

    def remarks(self) -> Iterator[str]:
        return gene_remarks(self.genes)

    def why_no_table(self) -> str | None:
        if self.plan.limit * comb(len(self.taxa), 4) <= 8 * MAX_TOTAL:
            return None
        return "these gene trees hold too many quartets for a table; " + (
            "use fewer genes or individuals"
            if self.genes.gene_weights is None
            else "scale their [&W] weights down"
        )

    def upper_bound(self, tally: Tally) -> int:
        return tally.total

    def check_substitutions(self) -> None:
        from ..support.substitutions import check_gene_lengths

        check_gene_lengths(self.genes)

    def substitutions(self, job: Job, tree: Tree, gene_length: int | None) -> Lengths:
        from ..support.substitutions import substitution_lengths

        return substitution_lengths(job, self.genes, tree, gene_length)

    def check_voters(self) -> None:
        if self.genes.families:
            raise InputError("the test of gene flow is for single-copy genes, not `families=True`")

    def voters(self, job: Job, tree: Tree) -> "Voters":
        from .voters import GeneVoters

        self._require_for_genes(job.backend, 150)
        return GeneVoters(self.trees, self.counter(job.backend), float(self.scale.unit))

    def tables(self) -> Mapping[str, Tabulator]:
        plain = self.unweighted()  # like any new instance, it holds nothing that was counted
        return {
            "gene_table": partial(_gene_table, plain),
            "branch_genes": partial(_branch_genes, plain),
            "taxon_table": partial(_taxon_table, self.with_genes(self.genes)),
        }

    def concordance(self) -> Callable[[Job, Tree], Mapping[int, Concordance]]:
        return partial(_concordance, self.unweighted())

    @abstractmethod
    def unweighted(self) -> "GeneEvidence":
        """The same genes, with every quartet counting 1."""

    def support(self, job: Job, tree: Tree) -> Support:
        support = coalescent_support(tree, partial(self.frequencies, job.backend))
        if not self.genes.has_individuals or self.genes.families or not support.branches:
            return support
        tips = tip_lengths(Quadripartitions(job.backend, self.genes), tree)
        lengths = support.lengths._replace(values={**support.lengths.values, **tips})
        return support._replace(lengths=lengths)

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        frequencies = self.frequencies(backend, around)
        own, rival = frequencies[:, 0], frequencies[:, 1:].max(axis=1)
        return (own - rival) / np.sqrt(np.maximum(own + rival, 1e-300))

    def evidence(self, job: Job) -> Evidence:
        if not self.is_prepared:
            self._require_for_genes(job.backend, self.bytes_for_a_node)
        return super().evidence(job)

    def _require_for_genes(self, backend: Backend, bytes_for_a_node: int) -> None:
        forest = self.genes.forest
        tips = np.count_nonzero(forest.tip >= 0)
        what = f"counting from {counted(len(forest), 'gene tree')}, with {tips:,} tips in all,"
        size = bytes_for_a_node * len(forest.tip)
        if 2 * size > backend.host_room():
            forest.forget()
        backend.require(size, what, "raise `max_memory` or use fewer genes", on_host=True)

    @property
    @abstractmethod
    def is_prepared(self) -> bool:
        """Whether that form has been made."""

    @abstractmethod
    def with_genes(self, genes: GeneTrees) -> Self:
        """The same criterion, on these genes."""

    @cached_property
    @abstractmethod
    def trees(self) -> WeightedForest: ...

    @abstractmethod
    def counter(self, backend: Backend) -> ArcCounter: ...

    @abstractmethod
    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]: ...

    def picked(self, genes: Array) -> Self:
        return self.with_genes(self.genes.picked(genes))

    def share(self, genes: Array) -> Self:
        """Some of the genes, whose tallies add up to those of all."""
        return self.picked(genes)

    def sample(self, seed: int) -> Self | None:
        genes = gene_sample(self.genes, seed)
        return None if genes is None else self.picked(genes)

    def fingerprint(self) -> list[Array]:
        return [self.genes.forest.depth, self.genes.forest.tip, self.genes.taxon_of_tip]

    def resampled(self, random: "np.random.Generator") -> Self:
        return self.picked(random.integers(len(self.genes), size=len(self.genes)))

    def genes_to_replicate(self) -> GeneTrees:
        return self.genes

    def reordered(self, order: Array) -> Self:
        return self.with_genes(self.genes.reordered(order))

    def empty_piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        sets = comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)
        return backend.xp.zeros((3, sets), dtype=getattr(backend.xp, self.plan.dtype))

    def piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        piece = self.empty_piece(backend, last_taxa)
        for _ in self.add_to_piece(backend, piece, last_taxa, 0):
            pass
        return piece

    def add_in_steps(self, job: Job, table: DeviceArray, done: int) -> Iterator[tuple[int, int]]:
        return self.add_to_piece(job.backend, table, range(len(self.taxa)), done)

    @abstractmethod
    def add_to_piece(
        self, backend: Backend, piece: DeviceArray, last_taxa: range, done: int
    ) -> Iterator[tuple[int, int]]:
        """As `add_in_steps`, for the sets whose last taxon is in the range."""

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        shares = np.array_split(np.arange(len(self.genes)), job.workers.count if job.workers else 1)
        parts = job.map(_tally_share, (self, trees), [share for share in shares if len(share)])
        return summed_tallies(list(parts))

    def starting_trees(self) -> Forest:
        """Whose tips are taxa."""
        return self.genes.forest.with_tips(self.genes.taxon_of_node)

    def starting_distances(self, backend: Backend) -> DeviceArray:
        n = len(self.taxa)
        if n * n > len(self.genes.forest.tip):
            self.require_start(backend, 16 * n * n)
        else:
            self._require_for_genes(backend, 16)
        return internode_distances(backend, self.starting_trees(), n)

    def move_scorer(self, backend: Backend) -> MoveScorer:
        return GeneMoveScorer(self.counter(backend))

    def by_unit(self, backend: Backend, tree: Tree) -> "UnitScorer":
        from .gene_units import GeneScorer

        return GeneScorer(self.genes, self.counter(backend))

    @abstractmethod
    def verdicts(self, backend: Backend, around: BranchGroups) -> Iterator[Array]:
        """Of unweighted genes on each branch, for a batch of genes at a time."""


def _tally_share(
    backend: Backend, shared: tuple[GeneEvidence, list[Tree]], share: Array
) -> list[Tally]:
    evidence, trees = shared
    if len(share) < len(evidence.genes):
        evidence = evidence.share(share)
    return evidence.gene_tallies(backend, trees)


def _gene_table(plain: GeneEvidence, job: Job, tree: Tree) -> Rows:
    """Each quartet has four different taxa. A family has those of speciations."""
    genes, numbers, counts = plain.genes, np.arange(len(plain.genes)), []
    runs = numbers // GENES_AT_ONCE + genes.forest.roots[:-1] // NODES_AT_ONCE
    for batch in np.split(numbers, 1 + np.flatnonzero(np.diff(runs))):
        counter = plain.picked(batch).counter(job.backend)
        individuals = counter.most_tips.max() > 1 and not genes.families
        counts.append(agreement_by_gene(counter, tree, individuals))
    return gene_rows(genes, np.concatenate(counts))


def _prepared(genes: GeneEvidence, job: Job) -> GeneEvidence:
    """Checked against the memory; and a copy, so that a result does not keep what is counted."""
    (fresh := genes.with_genes(genes.genes)).evidence(job)
    return fresh


def _verdicts(genes: GeneEvidence, job: Job, around: BranchGroups) -> Iterator[Array]:
    """In as many parts as the memory needs, which the run's own trees may still fill."""
    most = max(NODES_AT_ONCE, job.backend.host_room() // (2 * genes.bytes_for_a_node))
    for first, stop in pairwise(genes.genes.forest.cuts(most)):
        part = _prepared(genes.picked(np.arange(first, stop)), job)
        yield from part.verdicts(job.backend, around)


def _concordance(genes: GeneEvidence, job: Job, tree: Tree) -> dict[int, Concordance]:
    around = BranchGroups(tree)
    return concordance_of(around, _verdicts(genes, job, around))


def _branch_genes(genes: GeneEvidence, job: Job, tree: Tree) -> Rows:
    around = BranchGroups(tree)
    return backer_rows(genes.genes, around, np.concatenate(list(_verdicts(genes, job, around))))


def _taxon_table(genes: GeneEvidence, job: Job, tree: Tree) -> Rows:
    fresh = _prepared(genes, job)
    having = Copies.of(genes.genes).genes_by_taxon()
    return rows_from_genes(job.backend, fresh, fresh.counter(job.backend), tree, having)
