"""ASTRAL's evidence: a quartet weighs the number of gene trees that display it."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...errors import LimitError
from ...model.copies import Copies, with_taxa_as_tips
from ...model.forest import Forest
from ...model.gene_trees import GeneTrees
from ...model.quartets import Scale, narrowest_dtype
from ...model.tree import Tree
from ...model.weighted_forest import WeightedForest, weighted_forest
from ...ops.arrays import WINDOW, windows
from ...ops.counting.count_quartets import (
    GENES_IN_A_WORD,
    MAX_WORDS,
    QuartetCounter,
    bytes_per_word,
    word_count,
)
from ...ops.counting.tally import Tally
from ...ops.counting.weigh_quartets import QuartetWeigher, workspace
from ...ops.search.quadripartitions import Quadripartitions, largest_first
from ..base import TablePlan
from ..gene_agreement import agreements
from ..gene_evidence import GeneEvidence
from ..resolved import resolved_quartets


class GeneCounts(GeneEvidence):
    """Single tips are counted on bit vectors over genes, and individuals as groups of tips."""

    criterion = "the gene trees' quartets that the tree displays, as in ASTRAL"
    bytes_for_a_node, seconds_per_quartet, seconds_per_node = 70, 2e-11, 2e-6

    @property
    def is_prepared(self) -> bool:
        return "_ordered" in vars(self)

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
    def _ordered(self) -> Forest:
        return largest_first(self.genes)

    @cached_property
    def trees(self) -> WeightedForest:
        check_countable(self.genes)
        return weighted_forest(self._ordered, len(self.taxa), is_ordered=True)

    def reordered(self, order: Array) -> Self:
        other = super().reordered(order)
        tips = np.append(np.argsort(order), -1)[self._ordered.tip]
        other._ordered = self._ordered.with_tips(tips)
        return other

    def counter(self, backend: Backend) -> Quadripartitions:
        check_countable(self.genes)
        return Quadripartitions(backend, self.genes, self._ordered)

    @cached_property
    def plan(self) -> TablePlan:
        genes, n = self.genes, len(self.taxa)
        if self._plain is None:
            limit = int(Copies.of(genes).most_choices_by_gene().sum())
            dtype, nodes = narrowest_dtype(max(limit, 2**16)), len(genes.forest.tip)
            space = (
                workspace(n, nodes, integral=True) + (0 if "trees" in vars(self) else 70) * nodes
            )
            return TablePlan(n, dtype, limit, Scale(), space, self.seconds_to_fold(n), True)
        limit = int(np.count_nonzero(genes.forest.tip_counts >= 4))
        passes = -(-word_count(len(genes)) // MAX_WORDS)
        seconds = comb(n, 4) * (2e-11 * len(genes) + 2e-9 * passes)
        return TablePlan(n, narrowest_dtype(limit), limit, Scale(), 2 * bytes_per_word(n), seconds)

    @property
    def seconds_to_climb(self) -> float:
        return 0.02 + 3e-4 * len(self.taxa) + 1.5e-6 * len(self.genes.forest.depth)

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
        weigher = QuartetWeigher(backend, self.trees)
        folding = weigher.folding(np.arange(len(self.taxa)), GENES_IN_A_WORD)
        for batch in folding.batches:
            if genes := range(max(batch.start, done * GENES_IN_A_WORD), batch.stop):
                weigher.add_to(piece, folding, genes, last_taxa, 1)
                if genes.stop % GENES_IN_A_WORD == 0 or genes.stop == len(self.genes):
                    yield word_count(genes.stop), total

    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]:
        counter, total = self.counter(backend), resolved_quartets(self._plain or self.genes)
        tallies = []
        for outcome in agreements(counter, trees, self._plain is None):
            displayed, violated = (part // 4 for part in outcome)
            tallies.append(
                Tally(displayed, total - displayed - violated, total, total, displayed, total)
            )
        return tallies

    def branch_sums(
        self, counter: Quadripartitions, arcs: Array, firsts: Array, counts: Array
    ) -> Array:
        """ASTRAL's: a gene gives each resolution its share of its quartets around the branch."""
        backend, by_query = counter.backend, []
        for queries in windows(backend, len(arcs), WINDOW // len(self.genes)):
            by_query.append(backend.to_host(backend.xp.prod(counter.sizes(arcs[queries]), axis=1)))
        quartets = np.add.reduceat(np.concatenate(by_query), firsts).T
        return (counts / np.maximum(quartets, 1)[:, :, None]).sum(axis=0)


def check_countable(genes: GeneTrees) -> None:
    """Counts of ordered quartets must fit 64 bits."""
    tips = genes.forest.leaves[genes.forest.roots[:-1]].astype(np.float64)
    if (tips**4).sum() / 4 > 2.0**62:
        raise LimitError(
            f"{len(genes):,} gene trees of up to {tips.max():,.0f} tips hold more quartets than "
            "can be counted exactly; use fewer genes or taxa"
        )
