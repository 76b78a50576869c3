"""ASTRAL's evidence: a quartet weighs the number of gene trees that display it."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ..backend import Array, Backend
from ..limits import MAX_TABLE_TAXA
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetTable, Scale, narrowest_dtype
from ..model.ranks import unrank
from ..model.tree import Tree
from ..ops.arrays import windows
from ..ops.counting.count_quartets import QuartetCounter, bytes_per_word, word_count
from ..ops.counting.fold_table import fold_table
from ..ops.counting.tally import Tally
from ..ops.search.quadripartitions import Quadripartitions
from .base import Groups, TablePlan
from .gene_evidence import GeneEvidence, agreement
from .resolved import resolved_quartets
from .tables import PIECE_BYTES


class GeneCounts(GeneEvidence):
    criterion = "the gene trees' quartets that the tree displays, as in ASTRAL"

    def with_genes(self, genes: GeneTrees) -> Self:
        return type(self)(genes)

    def counter(self, backend: Backend) -> Quadripartitions:
        return Quadripartitions(backend, self.genes)

    @cached_property
    def plan(self) -> TablePlan:
        genes = self.genes
        limit = int(np.sort(genes.tips_per_taxon)[:, -4:].prod(axis=1, dtype=np.int64).sum())
        seconds = min(_seconds_by_tips(genes), _seconds_by_species(genes))
        workspace = 0
        if seconds == _seconds_by_tips(genes):
            workspace = 2 * bytes_per_word(len(genes.tips)) + genes.has_individuals * PIECE_BYTES
        return TablePlan(len(self.taxa), narrowest_dtype(limit), limit, Scale(), workspace, seconds)

    @property
    def seconds_to_climb(self) -> float:
        return 0.02 + 3e-4 * len(self.taxa) + 1.5e-6 * len(self.genes.forest.depth)

    def seconds_to_fold(self, groups: int) -> float:
        raise NotImplementedError

    def folded(self, backend: Backend, groups: Groups) -> QuartetTable:
        raise NotImplementedError

    def piece(self, backend: Backend, last_taxa: range) -> Array:
        sets = comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)
        piece = backend.xp.zeros((3, sets), dtype=getattr(backend.xp, self.plan.dtype))
        for _ in _add_genes(backend, self.genes, piece, last_taxa, 0):
            pass
        return piece

    def add_in_steps(self, backend: Backend, table: Array, done: int) -> Iterator[tuple[int, int]]:
        for words in _add_genes(backend, self.genes, table, range(len(self.taxa)), done):
            yield words, word_count(len(self.genes))

    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]:
        counter, total = self.counter(backend), resolved_quartets(self.genes)
        # With individuals, the sums also count quartets that hold two of a species, as in the star.
        in_star = agreement(counter, Tree(self.taxa, [])) if self.genes.has_individuals else (0, 0)
        tallies = []
        for tree in trees:
            displayed, violated = (
                x - y for x, y in zip(agreement(counter, tree), in_star, strict=True)
            )
            tallies.append(
                Tally(displayed, total - displayed - violated, total, total, displayed, total)
            )
        return tallies


def _seconds_by_tips(genes: GeneTrees) -> float:
    """Count the quartets of tips, and sum them by species."""
    if len(genes.tips) > MAX_TABLE_TAXA:
        return np.inf
    passes = -(-word_count(len(genes)) // 7)
    return comb(len(genes.tips), 4) * (
        2e-11 * len(genes) + passes * (2e-9 + 2e-8 * genes.has_individuals)
    )


def _seconds_by_species(genes: GeneTrees) -> float:
    """Walk the gene trees for each set of four species: better with many individuals of few."""
    if not genes.has_individuals:
        return 1e300
    return 1e-9 * comb(len(genes.taxa), 4) * len(genes.forest.depth)


def _add_genes(
    backend: Backend, genes: GeneTrees, piece: Array, last_taxa: range, first_word: int
) -> Iterator[int]:
    """Yields, after each chunk, how many words of genes the piece now holds."""
    if _seconds_by_species(genes) < _seconds_by_tips(genes):
        if not first_word:
            _count_by_species(backend, genes, piece, last_taxa)
        yield word_count(len(genes))
        return
    if genes.has_individuals:
        genes = genes.reordered(np.arange(len(genes.taxa)))
    counter = QuartetCounter(backend, genes)
    for words in counter.chunks(first_word):
        counter.load(words)
        if genes.has_individuals:
            _fold_individuals(backend, genes, counter, piece, last_taxa)
        else:
            counter.add_to(piece, last_taxa)
        yield words.stop


def _fold_individuals(
    backend: Backend, genes: GeneTrees, counter: QuartetCounter, piece: Array, last_taxa: range
) -> None:
    """One species at a time, so that the table of individuals is never whole."""
    xp, base = backend.xp, comb(last_taxa.start, 4)
    first_tip = np.searchsorted(genes.taxon_of_tip, np.arange(len(genes.taxa) + 1)).tolist()
    groups = [range(first_tip[taxon], first_tip[taxon + 1]) for taxon in range(len(genes.taxa))]
    for taxon in range(max(3, last_taxa.start), last_taxa.stop):
        tips = groups[taxon]
        sets = comb(tips.stop, 4) - comb(tips.start, 4)
        backend.require(3 * sets, "counting the quartets of individuals", "use -m search")
        counts = xp.zeros((3, sets), dtype=xp.uint8)
        counter.add_to(counts, tips)
        folded = fold_table(backend, counts, groups, tips, range(taxon, taxon + 1))
        piece[:, comb(taxon, 4) - base : comb(taxon + 1, 4) - base] += xp.astype(
            folded, piece.dtype
        )


def _count_by_species(backend: Backend, genes: GeneTrees, piece: Array, last_taxa: range) -> None:
    n = len(genes.taxa)
    counter = Quadripartitions(backend, genes)
    counter.arrange(np.arange(n))
    for columns in windows(backend, piece.shape[1]):
        ranks = comb(last_taxa.start, 4) + np.arange(columns.start, columns.stop)
        taxa = np.stack(unrank(np, ranks, n), axis=1)
        counts = counter.count(np.stack([taxa, np.ones_like(taxa)], axis=2))
        piece[:, columns] = backend.xp.astype(backend.to_device(counts.T), piece.dtype)
