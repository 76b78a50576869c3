"""Evidence that is counted from a `WeightedForest`: the base of weighted genes and families."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..errors import LimitError
from ..model.branch_groups import BranchGroups
from ..model.quartets import MAX_TOTAL, NARROW_LIMIT, Scale
from ..model.tree import Tree
from ..ops.counting.fold_table import group_numbers
from ..ops.counting.tally import Tally
from ..ops.counting.weigh_quartets import QuartetWeigher, most_batches, workspace
from ..ops.search.quadripartitions import ArcCounter
from ..ops.search.weighed_quadripartitions import WeighedQuadripartitions
from ..run.job import Job
from ..support.concordance import verdicts
from .base import Cost, Groups, TablePlan
from .gene_agreement import COUNTS_AT_ONCE, agreements_and_total, counts_by_branch
from .gene_evidence import GENES_AT_ONCE, GeneEvidence

COARSEST = 1e-5  # the share of all weight that rounding may take before the table is widened
BATCHES_AT_ONCE = 4


def unit_for(weight: float, most_units: float) -> Fraction:
    """A power of two, by which doubles divide exactly."""
    return Fraction(2) ** math.ceil(math.log2(max(weight, 1e-200) * (1 + 1e-9) / most_units))


class ForestEvidence(GeneEvidence):
    rounds_in_tables = True
    bytes_for_a_node = 110

    @property
    def cost(self) -> Cost:
        return super().cost._replace(float64=0.9)

    @property
    def is_prepared(self) -> bool:
        return "trees" in vars(self)

    @abstractmethod
    def heaviest_by_gene(self) -> Array:
        """At least what each gene adds to any one entry of the table."""

    @cached_property
    def total(self) -> float:
        """At least the weight of all quartets."""
        return float(self.trees.clades.totals.sum())

    @cached_property
    def relative_error(self) -> float:
        """Of any sum over quartets. Only duplications make terms negative. Otherwise the
        error is at most 2^-53 for each operation on the longest way to the sum: some for each level
        of a tree, with the exponential's own, and one for each fork at which a pair meets."""
        trees = self.trees
        steps = 64 * trees.height + len(trees.support) / 2
        cancelled = 2 * float(trees.tips.max()) if trees.has_duplications else 1
        return 2.0**-53 * steps * cancelled

    @property
    def float_error(self) -> float:
        return self.relative_error * self.total

    @cached_property
    def unit(self) -> Fraction:
        """Of tallies and folded tables."""
        trees = self.trees
        if not trees.is_integral:
            return unit_for(self.total, MAX_TOTAL / 2)
        if 4 * trees.clades.totals.max() > 2**53 or self.total > 2**59:
            raise LimitError("these gene trees hold more quartets than can be counted exactly")
        return Fraction(1)

    def unit_error(self, groups: int, unit: Fraction) -> float:
        """The most that rounding a table's entries to the unit does to a score."""
        return float(unit * most_batches(groups, len(self.trees.support) // 2) * comb(groups, 4))

    def table_scale(self, groups: int, unit: Fraction) -> Scale:
        if self.trees.is_integral:
            return Scale()
        return Scale(unit, self.unit_error(groups, unit) + self.float_error)

    def folded_scale(self, groups: int) -> Scale:
        return self.table_scale(groups, self.unit)

    @cached_property
    def scale(self) -> Scale:
        """A tally adds up, for a binary tree, fewer than 10 n sums of up to the total weight."""
        if self.trees.is_integral:
            return Scale(self.unit)
        levels = 64 * self.trees.height
        each = float(self.unit) * len(self.trees) + 2.0**-53 * levels * self.total
        return Scale(self.unit, 10 * len(self.taxa) * each)

    @property
    def tolerable_rounding(self) -> float:
        """Past which the table is widened."""
        return COARSEST * self.total

    def finest_unit(self, heaviest: float) -> Fraction:
        """Of a table in which no entry weighs more."""
        return unit_for(heaviest * comb(len(self.taxa), 4), MAX_TOTAL / 2)

    @cached_property
    def plan(self) -> TablePlan:
        n, heaviest = len(self.taxa), float(self.heaviest_by_gene().sum())
        forks = len(self.trees.support) // 2
        unit, spare = Fraction(1), most_batches(n, forks)
        if not self.trees.is_integral:
            unit = unit_for(heaviest, NARROW_LIMIT - spare)
            if self.table_scale(n, unit).rounding > self.tolerable_rounding:
                unit = min(unit, self.finest_unit(heaviest))
        limit = math.ceil(heaviest / unit) + spare
        dtype, scale = "int32" if limit < 2**31 else "int64", self.table_scale(n, unit)
        return TablePlan(
            n, dtype, limit, scale, self.bytes_to_fold(n), self.seconds_to_fold(n), True
        )

    def seconds_to_fold(self, groups: int) -> float:
        """Fitted to published sets of 60 to 1,200 taxa. A gene adds only the pairs that it has."""
        forest = self.genes.forest
        tips = forest.tip_counts.astype(np.float64)
        pairs = (np.minimum(tips / len(self.taxa), 1) ** 2).sum() * comb(groups, 2)
        forks = np.minimum(tips, (tips + 3 * groups) / 2).clip(max=6 * groups).sum()
        steps = pairs + 10 * forks + 60 * comb(groups, 2)
        return float(5e-11 * comb(groups, 2) * steps + 3e-9 * len(forest.depth))

    def bytes_to_fold(self, groups: int) -> int:
        trees = self.trees
        forks = len(trees.support) // 2
        return workspace(groups, forks, integral=trees.is_integral) + trees.bytes_to_weigh

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        r, xp = len(groups), backend.xp
        size = 48 * comb(r, 4) + self.bytes_to_fold(r)
        backend.require(size, f"a table of {r} clades", "raise `max_memory`")
        weigher, scale = QuartetWeigher(backend, self.trees), self.folded_scale(r)
        folding = weigher.folding(group_numbers(groups))
        table = xp.zeros((3, comb(r, 4)), dtype=xp.int64)
        for genes in folding.batches:
            weigher.add_to(table, folding, genes, range(r), float(scale.unit))
        return table, scale

    def add_to_piece(
        self, backend: Backend, piece: DeviceArray, last_taxa: range, done: int
    ) -> Iterator[tuple[int, int]]:
        """A step is a batch of genes. Where a pair of taxa meets once in a gene, the meetings of
        several batches fit in the room of one, and share a pass over the table."""
        weigher = QuartetWeigher(backend, self.trees)
        folding = weigher.folding(np.arange(len(self.taxa)))
        batches, unit = folding.batches, float(self.plan.scale.unit)
        at_once = 1 if self.genes.has_individuals or self.genes.families else BATCHES_AT_ONCE
        for first in range(done, len(batches), at_once):
            stop = min(first + at_once, len(batches))
            genes = range(batches[first].start, batches[stop - 1].stop)
            weigher.add_to(piece, folding, genes, last_taxa, unit)
            yield stop, len(batches)

    @property
    def seconds_to_climb(self) -> float:
        return 0.02 + 3e-4 * len(self.taxa) + 2.5e-6 * len(self.trees.support)

    def reordered(self, order: Array) -> Self:
        other = copy(self)
        other.genes = self.genes.reordered(order)
        other.taxa, other.trees = other.genes.taxa, self.trees.renamed(np.argsort(order))
        return other

    def share(self, genes: Array) -> Self:
        part = self.picked(genes)
        part.unit = self.unit
        return part

    def counter(self, backend: Backend) -> WeighedQuadripartitions:
        return WeighedQuadripartitions(backend, self.trees, float(self.unit))

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        """Rounding may have put a part below 0 or above the total."""
        tallies = [
            Tally(*(max(min(part, tally.total), 0) // 4 for part in tally))
            for tally in super().tallies(job, trees)
        ]
        if self.weighting == "none" and self.genes.gene_weights is None:
            return tallies
        plain = self.unweighted().evidence(replace(job, notes=[])).tallies(job, trees)
        return [
            tally._replace(satisfied=count.satisfied, listed=count.listed)
            for tally, count in zip(tallies, plain, strict=True)
        ]

    def gene_tallies(self, backend: Backend, trees: list[Tree]) -> list[Tally]:
        """Four times over, and unrounded, so that shares add up exactly."""
        counter = self.counter(backend)
        outcomes, total = agreements_and_total(counter, trees, self.counts_individuals)
        tallies = []
        for tree, (displayed, violated) in zip(trees, outcomes, strict=True):
            unresolved = 0 if tree.is_binary else total - displayed - violated
            tallies.append(Tally(displayed, unresolved, total, total, displayed, total))
        return tallies

    @property
    def counts_individuals(self) -> bool:
        return self.genes.has_individuals

    def _in_batches(self, most_genes: int) -> Iterator[Self]:
        if (count := -(-len(self.genes) // most_genes)) == 1:
            return iter([self])
        return map(self.share, np.array_split(np.arange(len(self.genes)), count))

    def _batches_for(self, around: BranchGroups) -> Iterator[Self]:
        """Each gene has its own count of each query, and a branch at a polytomy has many."""
        widest = max(map(len, around.queries), default=1)
        return self._in_batches(min(GENES_AT_ONCE, max(1, COUNTS_AT_ONCE // widest)))

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        sums = []
        for part in self._batches_for(around):
            counter = part.counter(backend)
            found = [part.branch_sums(counter, *own) for own in counts_by_branch(counter, around)]
            sums.append(np.concatenate(found))
            del counter
        return self.frequencies_from(np.sum(sums, axis=0))

    def verdicts(self, backend: Backend, around: BranchGroups) -> Iterator[Array]:
        """A family has only the quartets of its speciations."""
        for part in self._batches_for(around):
            counter, found = part.counter(backend), [np.zeros((len(part.genes), 0), np.uint8)]
            for _, _, counts in counts_by_branch(counter, around):
                found.append(verdicts(counts.transpose(0, 2, 1), counts.sum(axis=2)))
            yield np.hstack(found)
            del counter

    @abstractmethod
    def branch_sums(self, counter: ArcCounter, arcs: Array, firsts: Array, counts: Array) -> Array:
        """A row for each branch, of sums over genes, from counts by gene, branch and resolution.
        A branch's arcs start at its `firsts`."""

    def frequencies_from(self, sums: Array) -> Array:
        return sums
