"""Evidence from distances: a quartet weighs its Buneman score, where that is positive."""

from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ..backend import Array, Backend
from ..backend.job import Job
from ..model.branch_groups import BranchGroups
from ..model.distances import Distances
from ..model.quartets import QuartetTable
from ..model.ranks import PAIRINGS
from ..model.tree import Tree
from ..ops.counting.fold_table import fold_table, measured_table
from ..ops.counting.four_point import four_point_table
from ..ops.counting.tally import Tally
from .base import Evidence, Groups, TablePlan
from .tables import tally_by_ranges


class FourPoint(Evidence):
    criterion = "the four-point support of the quartets that the tree displays"

    def __init__(self, distances: Distances) -> None:
        self.distances, self.taxa, self.matrix = distances, distances.taxa, distances.matrix

    def fingerprint(self) -> list[Array]:
        return [self.distances.matrix.view(np.int64)]

    def reordered(self, order: Array) -> Self:
        return type(self)(self.distances.reordered(order))

    @cached_property
    def plan(self) -> TablePlan:
        n, (whole, scale) = len(self.taxa), self.distances.whole
        return TablePlan(n, "int32", 2 * int(whole.max()), scale, 0, 5e-9 * comb(n, 4))

    def seconds_to_fold(self, groups: int) -> float:
        return 3 * self.plan.seconds

    def piece(self, backend: Backend, last_taxa: range) -> Array:
        return four_point_table(backend, self.distances.whole[0], last_taxa)

    def bytes_to_fold(self, groups: int) -> int:
        return 24 * (comb(len(self.taxa), 3) + len(self.taxa) ** 2)

    def folded(self, backend: Backend, groups: Groups) -> QuartetTable:
        """With the taxa sorted by group, a piece of the table falls within one last group."""
        xp, order = backend.xp, np.concatenate(groups)
        whole = self.distances.whole[0][np.ix_(order, order)]
        starts = np.cumsum([0, *map(len, groups)]).tolist()
        runs = list(map(range, starts, starts[1:]))
        folded = xp.zeros((3, comb(len(groups), 4)), dtype=xp.int64)
        for last in range(3, len(groups)):
            for taxon in runs[last]:
                taxa = range(taxon, taxon + 1)
                piece = four_point_table(backend, whole, taxa)
                own = [*runs[:last], taxa]
                folded[:, comb(last, 4) : comb(last + 1, 4)] += fold_table(
                    backend, piece, own, taxa, range(last, last + 1)
                )
        return measured_table(backend, len(groups), folded, self.scale)

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        return tally_by_ranges(job, self, trees)

    def starting_distances(self, backend: Backend) -> Array:
        self.require_start(backend, 16 * len(self.taxa) ** 2)
        return self.matrix

    def strengths(self, backend: Backend, around: BranchGroups) -> Array:
        """The Buneman score of the mean distances between the four groups, where the median
        branch has a strength of 2."""
        order = np.tile(around.order, 2)
        sums = np.pad(self.distances.matrix[np.ix_(order, order)].cumsum(0).cumsum(1), (1, 0))
        start, length = np.array([found[0] for found in around.queries]).T
        stop = start + length

        def mean(g: int, h: int) -> Array:
            whole = sums[stop[g], stop[h]] + sums[start[g], start[h]]
            return (
                (whole - sums[start[g], stop[h]] - sums[stop[g], start[h]]) / length[g] / length[h]
            )

        own, one, other = (mean(w, x) + mean(y, z) for w, x, y, z in PAIRINGS)
        leads = np.minimum(one, other) - own
        return 2 * leads / (np.median(np.abs(leads)) or 1)
