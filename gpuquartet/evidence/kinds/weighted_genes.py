"""wASTRAL's evidence: a gene's quartet weighs its support, its closeness, or their product.

`span` is that product, times a factor for each internal branch that the quartet spans in its gene.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...backend import Array
from ...errors import InputError
from ...io.support import has_support, read_support, with_fixed_scale
from ...model.copies import Copies
from ...model.forest import Forest, joined_forests
from ...model.gene_trees import GeneTrees
from ...model.weighted_forest import WeightedForest, weighted_forest
from ...ops.search.quadripartitions import ArcCounter
from ...run.job import Job
from ...wording import Caution
from ..base import Evidence
from ..forest_evidence import ForestEvidence
from .gene_counts import GeneCounts

_WEIGHED_BY = {
    "none": "their tree's weight",
    "support": "support",
    "length": "branch lengths",
    "hybrid": "support and branch lengths",
}
SPAN_FACTOR = 0.75
FAINTEST = 1e-3  # a mean factor of length below this suggests lengths in another unit


class Factors(NamedTuple):
    """What a quartet's weight depends on."""

    support: bool
    lengths: bool
    span: bool = False

    @classmethod
    def of(cls, weighting: str, genes: GeneTrees) -> "Factors":
        if weighting != "span":
            return cls(weighting in ("support", "hybrid"), weighting in ("length", "hybrid"))
        has_lengths = not np.isnan(genes.forest.length[_voting(genes.forest)]).all()
        return cls(has_support(genes), has_lengths, span=True)


def _voting(forest: Forest) -> Array:
    """The branches of the trees that have a quartet."""
    return np.repeat(forest.tip_counts >= 4, np.diff(forest.roots)) & (forest.depth > 0)


def _weighed_by(weighting: str, factors: Factors) -> str:
    if not factors.span:
        return _WEIGHED_BY[weighting] + ", as in wASTRAL" * (weighting != "none")
    others = ["support"] * factors.support + ["branch lengths"] * factors.lengths
    return ", ".join(others) + " and " * bool(others) + "span"


class WeightedGenes(ForestEvidence):
    """Also plain gene trees that have weights of their own."""

    def __init__(self, genes: GeneTrees, weighting: str, factors: Factors | None = None) -> None:
        """A part of the genes keeps the factors of all, whatever it lacks."""
        super().__init__(with_fixed_scale(genes))
        self.weighting, self.factors = weighting, factors or Factors.of(weighting, genes)
        self._must_weigh = False  # a resampled set or a share may have no weight
        self.criterion = (
            "the gene trees' quartets that the tree displays, weighted by "
            + _weighed_by(weighting, self.factors)
        )

    def with_genes(self, genes: GeneTrees) -> Self:
        return type(self)(genes, self.weighting, self.factors)

    @property
    def settings(self) -> Mapping[str, object]:
        return {**super().settings, "weighs_branches": self.factors.support or self.factors.lengths}

    def unweighted(self) -> GeneCounts:
        return GeneCounts(replace(self.genes, gene_weights=None))

    @cached_property
    def trees(self) -> WeightedForest:
        """Rooted in the middle, since pairs that meet near the root cost a table nothing."""
        genes, parts = self.genes, []
        values = None
        if self.factors.support:
            values = np.append(np.nan_to_num(read_support(genes).values), 0)
        for written, _, nodes in genes.forest.with_tips(genes.taxon_of_node).batches():
            numbers = np.arange(nodes.start, nodes.stop, dtype=np.int32)
            part = Forest(written.depth, written.tip, numbers, written.length).centred()
            parts.append((part.bare(), part.label, part.length))
        forests, labels, lengths = zip(*parts, strict=True)
        support = None if values is None else values[np.concatenate(labels)]
        forest, decay, is_spanned = joined_forests(forests), None, None
        if self.factors.lengths or self.factors.span:
            decay = np.exp(-np.fmax(np.concatenate(lengths), 0))
        if decay is not None and self.factors.span:
            # One of the two halves of the root's branch has no label, and so does not count.
            is_spanned = (np.concatenate(labels) >= 0) & (forest.tip < 0)
            decay[is_spanned] *= SPAN_FACTOR
        return weighted_forest(
            forest,
            len(self.taxa),
            support=support,
            decay=decay,
            gene_weights=genes.gene_weights,
            is_spanned=is_spanned,
            span_factor=SPAN_FACTOR if self.factors.span else 1.0,
        )

    def checked(self) -> Self:
        """With notes on what was found and what is missing."""
        forest, notes = self.genes.forest, []
        voting = _voting(forest)
        if not (inner := voting & (forest.tip < 0)).any():
            return self
        if self.factors.support:
            support = read_support(self.genes)
            notes += [support.note, *support.warnings]
            notes += self._missing(np.isnan(support.values), inner, "support", "length")
        if self.factors.lengths:
            notes += self._missing(np.isnan(forest.length), voting, "length", "support")
            notes += self._warning(voting & (forest.length < 0), "a negative length")
            notes += self._faint_lengths(voting)
        if self.factors.span:
            notes += self._left_out()
        self.notes, self._must_weigh = tuple(notes), True
        return self

    def evidence(self, job: Job) -> Evidence:
        super().evidence(job)
        if self._must_weigh and self.total < 1e-100:
            raise InputError(
                f"under `weighting='{self.weighting}'` no quartet has any weight: every support or "
                "tree weight is 0, or the lengths are not substitutions for each site"
            )
        return self

    def _left_out(self) -> list[str]:
        absent = ["support"] * (not self.factors.support) + ["lengths"] * (not self.factors.lengths)
        return [
            f"the gene trees have no {what}, so `weighting='span'` leaves that factor out"
            for what in absent
        ]

    def _missing(self, absent: Array, needed: Array, what: str, other: str) -> list[str]:
        if absent[needed].all():
            first = self.genes.describe(self.genes.forest.tree_of_node[np.argmax(needed)])
            raise InputError(
                f"`weighting='{self.weighting}'` needs the {what} of branches, and neither {first} "
                f"nor any other has it; use `weighting='{other}'`, or none"
            )
        return self._warning(absent & needed, f"no {what}")

    def _warning(self, nodes: Array, fault: str) -> list[str]:
        if not nodes.any():
            return []
        trees = np.flatnonzero(np.logical_or.reduceat(nodes, self.genes.forest.roots[:-1]))
        named = ", ".join(map(self.genes.describe, trees[:3]))
        more = f" and {len(trees) - 3:,} more" * (len(trees) > 3)
        branches = "1 branch has" if nodes.sum() == 1 else f"{nodes.sum():,} branches have"
        return [Caution(f"{branches} {fault}, which is taken as 0, in {named}{more}")]

    def _faint_lengths(self, voting: Array) -> list[str]:
        forest = self.genes.forest
        usual = float(np.nan_to_num(forest.length[voting & (forest.tip >= 0)]).mean())
        if np.exp(-4 * max(usual, 0)) > FAINTEST:
            return []
        return [
            Caution(
                f"the branches to tips are {usual:.3g} long on average, which leaves most "
                "quartets almost no weight; unless that is in substitutions, use "
                "`weighting='support'`"
            )
        ]

    def fingerprint(self) -> list[Array]:
        """Lengths stand for their decays, whose last bit may differ between machines."""
        trees, lengths = self.trees, np.fmax(self.genes.forest.length, 0) * self.factors.lengths
        values = [trees.support.astype(np.float64), lengths, trees.gene_weights]
        values += [np.array([trees.span_factor])] * self.factors.span
        return [*super().fingerprint(), *(part.view(np.int64) for part in values)]

    def heaviest_by_gene(self) -> Array:
        choices = Copies.of(self.genes).most_choices_by_gene()
        heaviest = self.trees.gene_weights * self.trees.span_factor  # each spans a branch
        return np.minimum(choices * heaviest, self.trees.clades.totals)

    def branch_sums(self, counter: ArcCounter, arcs: Array, firsts: Array, counts: Array) -> Array:
        """The three weights, the genes' totals, and their squares."""
        weights = counts.astype(np.float64)
        by_gene = weights.sum(axis=2, keepdims=True)
        return np.hstack([weights.sum(axis=0), by_gene.sum(axis=0), (by_gene**2).sum(axis=0)])

    def frequencies_from(self, sums: Array) -> Array:
        """wASTRAL's: shares of the weight, times Kish's effective number of genes."""
        return sums[:, :3] * sums[:, 3:4] / np.maximum(sums[:, 4:], 1)
