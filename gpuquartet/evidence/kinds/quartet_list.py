"""Evidence that is a list of weighted quartets."""

from collections.abc import Iterator
from functools import cached_property
from math import comb
from typing import Self

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.branch_groups import BranchGroups
from ...model.quartets import QuartetWeights, Scale, narrowest_dtype
from ...model.ranks import PAIRINGS, all_different, locate, unrank
from ...model.tree import Tree
from ...ops.arrays import listed_sets, scatter_add
from ...ops.counting.fold_table import group_numbers
from ...ops.counting.tally import Tally, tally_list
from ...ops.search.survey import survey_sets
from ...run.job import Job
from ...wording import counted
from ..base import Evidence, Groups, TablePlan
from ..internode import quartet_distances
from ..move_scorers import MoveScorer, WeightMoveScorer
from ..screening import RESOLVES_NOTHING, unplaced


class QuartetList(Evidence):
    criterion = "the weight of the quartets that the tree displays"

    def __init__(self, quartets: QuartetWeights) -> None:
        super().__init__(quartets)
        self.quartets = quartets

    @property
    def description(self) -> str:
        return f"{counted(len(self.quartets), 'weighted quartet')} on {len(self.taxa):,} taxa"

    def urgent_warnings(self) -> Iterator[str]:
        if not self.quartets.weights.any():
            yield RESOLVES_NOTHING

    def remarks(self) -> Iterator[str]:
        return unplaced(self.taxa, self.quartets.listed()[0].ravel())

    def why_no_table(self) -> None:
        """`fixed_point` leaves room for the sums."""

    def upper_bound(self, tally: Tally) -> int:
        return tally.heaviest

    def fingerprint(self) -> list[Array]:
        return [self.quartets.ranks, self.quartets.weights]

    def reordered(self, order: Array) -> Self:
        return type(self)(self.quartets.reordered(order))

    @cached_property
    def plan(self) -> TablePlan:
        n, weights = len(self.taxa), self.quartets.weights
        limit, seconds = int(weights.max(initial=0)), 1e-9 * comb(n, 4)
        dtype = narrowest_dtype(limit)
        return TablePlan(n, dtype, limit, self.quartets.scale, 2 * weights.nbytes, seconds)

    @property
    def seconds_to_climb(self) -> float:
        return 0.01 + 2e-6 * (len(self.taxa) ** 2 + len(self.quartets.ranks))

    def seconds_to_fold(self, groups: int) -> float:
        return 2e-7 * len(self.quartets.ranks) + 1e-8 * comb(groups, 4)

    def listed(self) -> QuartetWeights:
        return self.quartets

    def piece(self, backend: Backend, last_taxa: range) -> DeviceArray:
        xp, ranks = backend.xp, self.quartets.ranks
        base, sets = comb(last_taxa.start, 4), comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)
        piece = xp.zeros((3, sets), dtype=getattr(xp, self.plan.dtype))
        listed = slice(*np.searchsorted(ranks, [base, base + sets]))
        entries = (ranks[listed] - base + sets * np.arange(3)[:, None]).ravel()
        weights = backend.to_device(self.quartets.weights[:, listed].ravel())
        scatter_add(xp, xp.reshape(piece, (-1,), copy=False), backend.to_device(entries), weights)
        return piece

    def bytes_to_fold(self, groups: int) -> int:
        return 600 * len(self.quartets.ranks)

    def fold(self, backend: Backend, groups: Groups) -> tuple[DeviceArray, Scale]:
        wxyz, units = self.quartets.listed()
        wxyz = group_numbers(groups)[wxyz]
        apart = all_different(*wxyz)
        names = tuple(map(str, range(len(groups))))
        small = QuartetList(
            QuartetWeights.from_units(names, wxyz[:, apart], units[apart], self.scale)
        )
        return small.piece(backend, range(len(groups))), self.scale

    def tallies(self, job: Job, trees: list[Tree]) -> list[Tally]:
        return [tally_list(job.backend, self.quartets, tree.meeting_depths()) for tree in trees]

    def starting_distances(self, backend: Backend) -> Array:
        self.require_start(backend, 130 * len(self.taxa) ** 2)
        return quartet_distances(self.quartets)

    def move_scorer(self, backend: Backend) -> MoveScorer:
        return WeightMoveScorer(
            len(self.taxa),
            lambda tree: survey_sets(backend, tree, listed_sets(backend, self.quartets)),
        )

    def frequencies(self, backend: Backend, around: BranchGroups) -> Array:
        return _weight_sums(self.quartets, around)


def _weight_sums(quartets: QuartetWeights, groups: BranchGroups) -> Array:
    """A set of four taxa lies around a branch when that branch alone parts two from two."""
    order, ends, queries = groups.order, groups.ends, groups.queries
    n, met = len(order), groups.tree.meeting_depths()
    taxa = np.stack(unrank(np, quartets.ranks, n))
    sums = np.stack([met[taxa[w], taxa[x]] + met[taxa[y], taxa[z]] for w, x, y, z in PAIRINGS])
    around = np.flatnonzero(np.ptp(sums, axis=0) == 1)
    own = sums[:, around].argmax(axis=0)
    paired = np.take_along_axis(taxa[:, around], np.array(PAIRINGS)[own].T, axis=0)
    # The pair that meets deeper does so at the lower end of the branch.
    paired = np.where(
        met[paired[0], paired[1]] < met[paired[2], paired[3]], paired[[2, 3, 0, 1]], paired
    )
    places, depth = np.argsort(order)[paired], met[paired[0], paired[1]].astype(np.int64)
    starts = np.array([end.below[0][0] for end in ends])
    keys = (
        met[order[starts], order[[end.below[1][0] for end in ends]]].astype(np.int64) * n + starts
    )
    by_key = np.argsort(keys)
    branch = by_key[np.searchsorted(keys[by_key], depth * n + places[0], side="right") - 1]
    first_groups = np.array([found[0] for found in queries])[branch]
    leads = [(places[i] - first_groups[:, i, 0]) % n < first_groups[:, i, 1] for i in (0, 2)]
    second = locate(
        np,
        paired[0],
        np.where(leads[0] == leads[1], paired[2], paired[3]),
        paired[1],
        np.where(leads[0] == leads[1], paired[3], paired[2]),
    )[0]
    totals = np.zeros((3, len(ends)), dtype=np.int64)
    for total, plane in zip(totals, (own, second, 3 - own - second), strict=True):
        np.add.at(total, branch, quartets.weights[plane, around])
    return totals.T * float(quartets.scale.unit)
