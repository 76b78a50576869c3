"""ASTRAL's evidence: a quartet weighs the number of gene trees that display it."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...errors import LimitError
from ...model.branch_groups import BranchGroups
from ...model.copies import Copies, with_taxa_as_tips
from ...model.gene_trees import GeneTrees
from ...model.quartets import Scale, narrowest_dtype
from ...model.tree import Tree
from ...model.weighted_forest import WeightedForest, weighted_forest
from ...ops.arrays import at_least
from ...ops.counting.count_quartets import (
    MAX_WORDS,
    QuartetCounter,
    bytes_per_word,
    word_count,
)
from ...ops.counting.fold_table import group_numbers
from ...ops.counting.tally import Tally
from ...ops.device_trees import DeviceTrees
from ...ops.folding.count_folded import FoldedCounter, workspace
from ...ops.search.quadripartitions import Quadripartitions, device_trees, most_tips
from ...support.concordance import verdicts
from ..base import Groups, TablePlan
from ..gene_agreement import agreements_and_total, with_choices_by_branch
from ..gene_evidence import GeneEvidence


class GeneCounts(GeneEvidence):
    """Single tips are counted on bit vectors over genes, and individuals as groups of tips."""

    criterion = "the gene trees' quartets that the tree displays, as in ASTRAL"
    bytes_for_a_node, seconds_per_quartet, seconds_per_node = 45, 2e-11, 2e-6

    @property
    def is_prepared(self) -> bool:
        return "_device_trees" in vars(self)

    @property
    def counts_each_gene_once(self) -> bool:
        return self._plain is not None

    def with_genes(self, genes: GeneTrees) -> Self:
        return type(self)(genes)

    def unweighted(self) -> Self:
        return self.with_genes(self.genes)

    @cached_property
    def _plain(self) -> GeneTrees | None:
        """Tips that are named by gene are still single tips."""
        return with_taxa_as_tips(self.genes)

    @cached_property
    def _device_trees(self) -> DeviceTrees:
        return device_trees(self.genes)

    @cached_property
    def _most_tips(self) -> Array:
        return most_tips(self.genes)

    @cached_property
    def trees(self) -> WeightedForest:
        check_countable(self.genes)
        return weighted_forest(self.starting_trees().bare(), len(self.taxa))

    def reordered(self, order: Array) -> Self:
        other = super().reordered(order)
        other._device_trees = self._device_trees.renamed(np.argsort(order))
        return other

    def counter(self, backend: Backend) -> Quadripartitions:
        check_countable(self.genes)
        return Quadripartitions(backend, self.genes, self._device_trees)

    @cached_property
    def plan(self) -> TablePlan:
        genes, n = self.genes, len(self.taxa)
        if self._plain is None:
            limit = int(Copies.of(genes).most_choices_by_gene().sum())
            dtype, space = narrowest_dtype(max(limit, 2**16)), self.bytes_to_fold(n)
            return TablePlan(n, dtype, limit, Scale(), space, self.seconds_to_fold(n), True)
        limit = int(np.count_nonzero(genes.forest.tip_counts >= 4))
        passes = -(-word_count(len(genes)) // MAX_WORDS)
        seconds = comb(n, 4) * (2e-11 * len(genes) + 2e-9 * passes)
        return TablePlan(n, narrowest_dtype(limit), limit, Scale(), 2 * bytes_per_word(n), seconds)

    @property
    def seconds_to_climb(self) -> float:
        return 0.02 + 3e-4 * len(self.taxa) + 1.5e-6 * len(self.genes.forest.depth)

    def seconds_to_fold(self, groups: int) -> float:
        """Fitted to sets of 30 to 1,200 taxa. Of single tips, a region has a few large clades."""
        forest = self.genes.forest
        tips, passes = forest.tip_counts, 6e-9 * len(forest.depth)
        forks = float(np.minimum(tips, 3 * groups).sum(dtype=np.int64))
        if self._plain is None:
            return passes + 9e-12 * forks * groups**3
        useful = np.count_nonzero(tips * float(groups) >= 2 * len(self.taxa))
        on_bits = 1e-11 * comb(groups, 4) + 2e-10 * comb(groups, 3)
        passes += 3e-8 * comb(groups, 4)  # over the table
        return passes + float(useful) * on_bits + 5e-10 * forks * groups

    def bytes_to_fold(self, groups: int) -> int:
        return workspace(self.genes.forest, groups, groups if self._plain else 0)

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        r, xp = len(groups), backend.xp
        size = 48 * comb(r, 4) + self.bytes_to_fold(r)
        backend.require(size, f"a table of {r} clades", "raise `max_memory`")
        counter = self._folded_counter(backend, group_numbers(groups))
        table = xp.zeros((3, comb(r, 4)), dtype=xp.int64)
        for genes in counter.batches():
            counter.add_to(table, genes, range(r))
        return table, Scale()

    def _folded_counter(self, backend: Backend, group_of: Array) -> FoldedCounter:
        check_countable(self.genes)
        return FoldedCounter(backend, self._device_trees, group_of, self._most_tips)

    def pieces(self, backend: Backend, ranges: list[range]) -> Iterator[DeviceArray]:
        """The triplets of all genes are worked out once, where they fit beside the pieces."""
        size = word_count(len(self.genes)) * bytes_per_word(len(self.taxa))
        if self._plain is None or len(ranges) < 2 or size > backend.room() // 3:
            yield from super().pieces(backend, ranges)
            return
        counter = QuartetCounter(backend, self._plain)
        loaded = [counter.holding(words) for words in counter.chunks()]
        for last_taxa in ranges:
            piece = self.empty_piece(backend, last_taxa)
            for some in loaded:
                some.add_to(piece, last_taxa)
            yield piece
            del piece

    def add_to_piece(
        self, backend: Backend, piece: DeviceArray, last_taxa: range, done: int
    ) -> Iterator[tuple[int, int]]:
        """A step is a word of 32 genes, as checkpoints store it."""
        total = word_count(len(self.genes))
        if self._plain is not None:
            counter = QuartetCounter(backend, self._plain)
            for words in counter.chunks(done):
                counter.load(words)
                counter.add_to(piece, last_taxa)
                yield words.stop, total
            return
        folded = self._folded_counter(backend, np.arange(len(self.taxa)))
        for genes in folded.batches(done):
            folded.add_to(piece, genes, last_taxa)
            yield word_count(genes.stop), total

    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]:
        outcomes, total = agreements_and_total(self.counter(backend), trees, self._plain is None)
        total, tallies = total // 4, []
        for outcome in outcomes:
            displayed, violated = (part // 4 for part in outcome)
            tallies.append(
                Tally(displayed, total - displayed - violated, total, total, displayed, total)
            )
        return tallies

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        """ASTRAL's: a gene gives each resolution its share of its quartets around the branch.

        Shares are added as integers, so that the order in which a device adds them changes nothing.
        """
        xp, whole = backend.xp, 2.0 ** min(52, 62 - len(self.genes).bit_length())
        sums = xp.zeros((3, len(around.ends)), dtype=xp.int64)
        for counts in with_choices_by_branch(self.counter(backend), around):
            shares = xp.astype(counts[:, :3, :], xp.float64)
            shares /= xp.astype(at_least(xp, counts[:, 3:, :], 1), xp.float64) / whole
            sums += xp.sum(xp.astype(shares, xp.int64), axis=0)
        return backend.to_host(sums).T / whole

    def verdicts(self, backend: Backend, around: BranchGroups) -> Iterator[Array]:
        for counts in map(backend.to_host, with_choices_by_branch(self.counter(backend), around)):
            yield verdicts(counts[:, :3], counts[:, 3])


def check_countable(genes: GeneTrees) -> None:
    """Counts of ordered quartets must fit 64 bits."""
    tips = genes.forest.tip_counts.astype(np.float64)
    if (tips**4).sum() / 4 > 2.0**62:
        raise LimitError(
            f"{len(genes):,} gene trees of up to {tips.max():,.0f} tips hold more quartets than "
            "can be counted exactly; use fewer genes or taxa"
        )
