"""Proving a tree optimal: shrink its regret, list the splits that a rival could have, solve."""

import math

from ..backend.job import Job
from ..errors import LimitError
from ..model.decomposition import Decomposition
from ..model.quartets import QuartetTable
from ..model.tree import Tree
from .constrained import decompose, heaviest_trees
from .regret import Regrets

# Limits on work, at an effort of 1. Work is table entries read, about 3e9 a second on two cores.
MOST_SPLITS = 30_000
MOST_WORK = 3e10
MOST_PASSES = 40
LISTING_WORK = 25  # times the number of sets: what listing only a tree's own splits costs


class Proof:
    """`bound` is true from the first attempt on, even where the time limit ends one."""

    def __init__(self, job: Job, table: QuartetTable, most_splits: int = MOST_SPLITS) -> None:
        self.job, self.table = job, table
        self.most_splits = int(most_splits * job.effort)
        self.bound: int | None = None
        self._listing_work = LISTING_WORK * math.comb(table.n, 4)
        self._most_work = job.effort * max(MOST_WORK, 4 * self._listing_work)

    def attempt(self, tree: Tree) -> Decomposition | None:
        """All the optimal trees, or None past the limits. The tree need not be one of them."""
        job, n = self.job, self.table.n
        clusters = self._rival_clusters(tree)
        if clusters is None:
            return None
        if not tree.clusters <= set(clusters):
            raise AssertionError("the list of rival splits lacks those of the tree it started from")
        with job.monitor.stage("solve"):
            try:
                return heaviest_trees(job.backend, self.table, decompose(job.backend, n, clusters))
            except LimitError:
                return None

    def _rival_clusters(self, tree: Tree) -> list[int] | None:
        """A quick try once the regret is small or falls slowly, and a long one when it stops."""
        monitor, n = self.job.monitor, self.table.n
        with monitor.stage("shrink"):
            regrets = Regrets(self.job.backend, self.table, tree.meeting_depths())
        # On published data, little is listed below a regret of this size.
        small = 0.002 * n * n * self.table.limit
        for enough, slow, share in ((small, 0.85, 0.125), (0, 0.98, 1)):
            with monitor.stage("shrink"):
                self._shrink(regrets, enough, slow)
            most_splits = max(int(share * self.most_splits), min(self.most_splits, 8 * n))
            most_work = int(max(share * self._most_work, 3 * self._listing_work))
            with monitor.stage("list"):
                if (clusters := regrets.rival_clusters(most_splits, most_work)) is not None:
                    return clusters
        return None

    def _shrink(self, regrets: Regrets, enough: float, slow: float) -> None:
        """Until the regret is `enough`, or a pass leaves more than the share `slow` of it."""
        before = math.inf
        while True:
            self.bound = regrets.bound if self.bound is None else min(self.bound, regrets.bound)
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
