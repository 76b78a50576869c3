"""Proving a tree optimal: shrink its regret, list the splits that a rival could have, solve."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..errors import LimitError
from ..evidence.rules import TableRules
from ..model.cluster_list import ClusterList, packed_rows
from ..model.decomposition import Decomposition
from ..model.quartets import MAX_TOTAL, QuartetTable
from ..model.taxa import membership
from ..model.tree import Tree
from ..ops.counting.fold_table import fold_table, narrowed
from ..ops.counting.tally import heaviest_sum
from ..run.job import Job
from .regret import Regrets, coarsened
from .split_dp import best_binary_trees
from .thinning import thinned


class Limits(NamedTuple):
    """At an effort of 1. Work is table entries read, about 5e9 a second on two cores."""

    splits: float
    work: float
    passes: float

    def times(self, effort: float) -> "Limits":
        return Limits(*(effort * limit for limit in self))


WHOLE = Limits(1_000_000, 5e10, 40)
SLOWING, STALLED = 0.85, 0.98  # the shares of the regret that a pass leaves
LISTING_WORK = 10  # times the number of sets: what listing only a tree's own splits costs
FEW_SPLITS = 1500  # are solved over sooner than they are thinned
LEAST_SAMPLE, SAMPLED_SHARE = 512, 1 / 640  # of the most splits, for a forecast
SHORT = 1 / 16  # of the limits, for a try that more shrinking can follow
THINNED_TO = 1 / 32  # of the most splits; solving takes that much longer for each
TIED_SPLITS = 2000  # more would hold up the answer for the sake of counting ties
# On published data, a few thousand splits are listed at a regret of this times n^2 times the
# mean weight of the tree's quartets. For a coarse table, its largest weight serves.
LOW_REGRET = 0.07
# An attempt comes before the proof by regions if three passes that halve the regret would bring it
# low beside the largest weight, or if a pass is this little work.
QUICK_REGRET, QUICK_PASS = 8, 1e9
# Once shrinking had slowed, it shortened no list of a whole published set over 25 times more.
HOPELESS = 60
FORECAST_ERROR = 3


@dataclass
class _Progress:
    """How far the tries from one tree have got."""

    tree: Tree
    regrets: Regrets
    enough: float  # the regret at which the next try is due
    has_slowed: bool = False
    is_spent: bool = False


class Proof:
    """With rules, all is among the trees that obey them, as each tree given here must.

    `bound` is true from the first attempt on, even where the time limit ends one. A `coarse` proof
    lists from a narrow copy of a table whose weights span many orders, and keeps no bound or ties.
    Where a tree comes within `slack` of the best without a tie, the ties count as not known.
    """

    def __init__(
        self,
        job: Job,
        table: QuartetTable,
        limits: Limits,
        rules: TableRules | None = None,
        *,
        coarse: bool = False,
        slack: int = 0,
    ) -> None:
        self.job, self.table, self.rules, self._coarse = job, table, rules, coarse
        self._slack = slack
        self.limits = limits.times(job.effort)
        self.bound: int | None = None
        self.is_at_bound = False  # then the last tree given is a best one
        self.has_all_ties = True
        self.forecast = 0.0  # of the length of the last list
        self._listing_work = LISTING_WORK * math.comb(table.n, 4)
        self._most_work = max(self.limits.work, 4 * job.effort * self._listing_work)
        self._progress: _Progress | None = None

    def attempt(self, tree: Tree, *, quick: bool = False) -> Decomposition | None:
        """The best trees, or None past the limits. The tree need not be one of them.

        There is a short try whenever the regret has fallen far, and a long one when it stops.
        A `quick` attempt makes only the first, and only if that is cheap. The next attempt from the
        same tree goes on from there.
        """
        if self._progress is None or self._progress.tree != tree:
            self._progress = None  # so that there is one working copy of the table at a time
            self._progress = self._start_from(tree)
        progress = self._progress
        if quick:
            low = LOW_REGRET * self.table.n**2 * self.table.limit
            is_near = progress.regrets.regret <= QUICK_REGRET * low
            is_cheap = progress.regrets.work_of_a_pass <= QUICK_PASS
            return self._try(progress) if is_near or is_cheap else None
        while not progress.is_spent:
            if ties := self._try(progress):
                return ties
        return None

    def release(self) -> None:
        """Frees the working copy of the table. The next attempt starts afresh."""
        self._progress = None

    def _start_from(self, tree: Tree) -> _Progress:
        backend, met = self.job.backend, tree.meeting_depths()
        with self.job.monitor.stage("shrink"):
            table = coarsened(backend, self.table, met) if self._coarse else self.table
            regrets = Regrets(backend, table, met, self.rules.barred if self.rules else None)
        regrets.slack = self._slack
        self._note_bound(regrets)
        weight: float = table.limit
        if not self._coarse and regrets.score > 0:
            weight = regrets.score / math.comb(table.n, 4)
        return _Progress(tree, regrets, LOW_REGRET * table.n**2 * weight)

    def _try(self, progress: _Progress) -> Decomposition | None:
        monitor, regrets = self.job.monitor, progress.regrets
        with monitor.stage("shrink"):
            self._shrink(regrets, progress.enough, STALLED if progress.has_slowed else SLOWING)
        has_slowed = regrets.regret > progress.enough
        progress.is_spent = self.is_at_bound or (has_slowed and progress.has_slowed)
        progress.enough = regrets.regret / 8
        progress.has_slowed |= has_slowed
        share = 1 if progress.is_spent else SHORT
        most_splits = max(share * self.limits.splits, min(self.limits.splits, FEW_SPLITS))
        most_work = max(share * self._most_work, 3 * self._listing_work)
        with monitor.stage("list"):
            if self.is_at_bound:  # a list then serves only to count ties
                most_splits = min(most_splits, TIED_SPLITS + 2 * self.table.n)
                sides = None if self._coarse else regrets.rival_splits(most_splits, most_work)
            else:
                sides = self._affordable_list(progress, has_slowed, most_splits, most_work)
        with monitor.stage("solve"):
            return None if sides is None else self._solve(sides, progress)

    def _affordable_list(
        self, progress: _Progress, has_slowed: bool, most_splits: float, most_work: float
    ) -> Array | None:
        """The rival splits, unless their forecast is well past the limits."""
        sample = int(max(LEAST_SAMPLE, SAMPLED_SHARE * self.limits.splits))
        far = math.inf if has_slowed else max(FORECAST_ERROR * most_splits, sample)
        forecast = progress.regrets.forecast(sample, far)
        self.forecast, work, sides, _ = forecast
        excess = max(self.forecast / self.limits.splits, work / self._most_work)
        progress.is_spent |= has_slowed and excess > HOPELESS
        if sides is None and max(self.forecast / most_splits, work / most_work) < FORECAST_ERROR:
            return progress.regrets.rival_splits(most_splits, most_work, forecast)
        return sides if self.forecast <= self.limits.splits else None

    def _shrink(self, regrets: Regrets, enough: float, slow: float) -> None:
        """Until the regret is `enough`, or a pass leaves more than the share `slow` of it."""
        before = math.inf
        while True:
            self._note_bound(regrets)
            self.job.monitor.tick(status=f"pass {regrets.passes + 1}")
            stalled = regrets.passes > 3 and regrets.regret > slow * before
            spent = regrets.passes >= self.limits.passes or regrets.work > 2 * self._most_work
            before = regrets.regret
            if before <= enough or stalled or spent or not regrets.shrink():
                return

    def _note_bound(self, regrets: Regrets) -> None:
        self.is_at_bound = regrets.bound == regrets.score
        if not self._coarse:
            self.bound = regrets.bound if self.bound is None else min(self.bound, regrets.bound)

    def _solve(self, sides: Array, progress: _Progress) -> Decomposition | None:
        backend, table = self.job.backend, self.table
        most = max(FEW_SPLITS, int(THINNED_TO * max(self.limits.splits, WHOLE.splits / 4)))
        if self.rules:
            sides = sides[self.rules.allows(sides)]
        listed = ClusterList.of_splits(sides)
        if not _lists(listed, progress.tree):
            raise AssertionError("the list of rival splits lacks those of the tree it started from")
        self.has_all_ties = True
        with suppress(LimitError):
            if len(sides) > FEW_SPLITS and heaviest_sum(backend, table) <= MAX_TOTAL:
                own_list = partial(_own_list, backend, table, progress.tree.meeting_depths())
                thin = thinned(backend, table, listed, most, None if self.rules else own_list)
                sides, untied = thin or (sides, sides)
                self.has_all_ties = not self._slack
                if self._coarse or len(sides) > max(TIED_SPLITS, 2 * len(untied)):
                    sides, self.has_all_ties = untied, False
            if len(sides) <= most:
                best, has_near_miss = best_binary_trees(backend, table, sides, self._slack)
                self.has_all_ties &= not has_near_miss
                return best
        return None


def _own_list(
    backend: Backend, table: QuartetTable, met: Array, members: Array, most: int
) -> Array | None:
    """On these taxa, and on all others as one: the splits that rival the shape that they have in
    the tree with these meeting depths."""
    count, others = len(members) + 1, np.delete(np.arange(table.n), members)
    groups = [*members[:, None].tolist(), others.tolist()]
    weights = fold_table(backend, table.weights, groups, range(table.n), range(count))
    apart = (met[others, others, None] - 2 * met[np.ix_(others, members)]).sum(axis=1)
    taxa = np.append(members, others[apart.argmax()])
    regrets = Regrets(backend, narrowed(backend, count, weights, table.scale), met[taxa][:, taxa])
    weight = regrets.score / math.comb(count, 4)
    regrets.shrink_to(LOW_REGRET * count**2 * weight, SLOWING, WHOLE.passes)
    return regrets.rival_splits(most, WHOLE.work)


def _lists(listed: ClusterList, tree: Tree) -> bool:
    own = membership(tree.clusters, listed.n)
    found = [listed.find(packed_rows(sides)) for sides in (own, ~own)]
    return bool((np.maximum(*found) >= 0).all())
