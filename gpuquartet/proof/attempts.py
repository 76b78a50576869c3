"""Proving a tree optimal: shrink its regret, list the splits that a rival could have, solve."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..backend import Array
from ..backend.job import Job
from ..errors import LimitError
from ..model.decomposition import Decomposition
from ..model.quartets import MAX_TOTAL, QuartetTable
from ..model.taxa import masks_from, membership
from ..model.tree import Tree
from .regret import Regrets
from .split_dp import decompose, heaviest_trees
from .thinning import thinned

# Limits on work, at an effort of 1. Work is table entries read, about 5e9 a second on two cores.
MOST_SPLITS = 1_000_000
MOST_WORK = 5e10
MOST_PASSES = 40
SLOWING, STALLED = 0.85, 0.98  # the shares of the regret that a pass leaves
LISTING_WORK = 10  # times the number of sets: what listing only a tree's own splits costs
FEW_SPLITS = 1500  # are solved over sooner than they are thinned
SHORT = 1 / 16  # of the limits, for a try that more shrinking can follow
THINNED_TO = 1 / 32  # of the most splits; solving takes that much longer for each


@dataclass
class _Course:
    """How far the tries from one tree have got."""

    tree: Tree
    regrets: Regrets
    thinning_fits: bool  # in 64-bit sums
    enough: float  # the regret at which the next try is due
    tries: int = 0
    is_spent: bool = False


class Proof:
    """`bound` is true from the first attempt on, even where the time limit ends one."""

    def __init__(self, job: Job, table: QuartetTable, most_splits: int) -> None:
        self.job, self.table = job, table
        self.most_splits = int(most_splits * job.effort)
        self.bound: int | None = None
        self._listing_work = LISTING_WORK * math.comb(table.n, 4)
        self._most_work = job.effort * max(MOST_WORK, 4 * self._listing_work)
        self._course: _Course | None = None

    def attempt(self, tree: Tree, *, quick: bool = False) -> Decomposition | None:
        """All the optimal trees, or None past the limits. The tree need not be one of them.

        There is a short try whenever the regret has fallen far, and a long one when it stops.
        A `quick` attempt makes only the first, and none if a single pass is long. The next attempt
        from the same tree goes on from there.
        """
        if self._course is None or self._course.tree != tree:
            self._course = None  # so that there is one working copy of the table at a time
            self._course = self._start_from(tree)
        course = self._course
        if quick:
            return self._try(course) if course.regrets.work_of_a_pass <= MOST_WORK else None
        while not course.is_spent:
            if ties := self._try(course):
                return ties
        return None

    def _start_from(self, tree: Tree) -> _Course:
        with self.job.monitor.stage("shrink"):
            regrets = Regrets(self.job.backend, self.table, tree.meeting_depths())
        self._note_bound(regrets)
        # Before any shrinking, the bound is the sum of the heaviest quartets.
        thinning_fits = regrets.bound <= MAX_TOTAL
        # On published data, a few thousand splits are listed at a regret of this size.
        return _Course(tree, regrets, thinning_fits, 0.07 * self.table.n**2 * self.table.limit)

    def _try(self, course: _Course) -> Decomposition | None:
        monitor, regrets = self.job.monitor, course.regrets
        with monitor.stage("shrink"):
            self._shrink(regrets, course.enough, STALLED if course.tries else SLOWING)
        course.is_spent = not regrets.regret or (
            course.tries > 0 and regrets.regret > course.enough
        )
        course.enough, course.tries = regrets.regret / 8, course.tries + 1
        share = 1 if course.is_spent else SHORT
        most_splits = max(int(share * self.most_splits), min(self.most_splits, FEW_SPLITS))
        most_work = int(max(share * self._most_work, 3 * self._listing_work))
        with monitor.stage("list"):
            sides = regrets.rival_splits(most_splits, most_work)
        with monitor.stage("solve"):
            return None if sides is None else self._solve(sides, course)

    def _shrink(self, regrets: Regrets, enough: float, slow: float) -> None:
        """Until the regret is `enough`, or a pass leaves more than the share `slow` of it."""
        before = math.inf
        while True:
            self._note_bound(regrets)
            gap = self.table.scale.value(regrets.bound - regrets.score)
            self.job.monitor.tick(status=f"gap {gap:,}")
            stalled = regrets.passes > 3 and regrets.regret > slow * before
            spent = (
                regrets.passes >= MOST_PASSES * self.job.effort
                or regrets.work > 2 * self._most_work
            )
            before = regrets.regret
            if before <= enough or stalled or spent or not regrets.shrink():
                return

    def _note_bound(self, regrets: Regrets) -> None:
        self.bound = regrets.bound if self.bound is None else min(self.bound, regrets.bound)

    def _solve(self, sides: Array, course: _Course) -> Decomposition | None:
        backend, most = self.job.backend, max(FEW_SPLITS, int(THINNED_TO * self.most_splits))
        if not _lists(sides, course.tree):
            raise AssertionError("the list of rival splits lacks those of the tree it started from")
        with suppress(LimitError):
            if len(sides) > FEW_SPLITS and course.thinning_fits:
                sides = thinned(backend, self.table, sides, most)
            if len(sides) <= most:
                trees = decompose(backend, self.table.n, masks_from(sides))
                return heaviest_trees(backend, self.table, trees)
        return None


def _lists(sides: Array, tree: Tree) -> bool:
    """Whether the tree's splits are among those listed, which have the last taxon on side 0."""
    own = membership(tree.clusters, len(tree.taxa))
    packed, listed = (np.packbits(rows, axis=1) for rows in (own ^ own[:, -1:], sides))
    return not set(map(bytes, packed)).difference(map(bytes, listed))
