"""Proving a tree optimal: shrink its regret, list the splits that a rival could have, solve."""

from math import comb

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
        self.splits_listed = 0

    def attempt(self, tree: Tree) -> Decomposition | None:
        """All the optimal trees, or None past the limits. The tree need not be one of them."""
        job, n = self.job, self.table.n
        clusters = self._rival_clusters(tree)
        if clusters is None:
            return None
        if not tree.clusters <= set(clusters):
            raise AssertionError("the list of rival splits lacks those of the tree it started from")
        self.splits_listed = len(clusters)
        with job.monitor.stage("solve"):
            try:
                return heaviest_trees(job.backend, self.table, decompose(job.backend, n, clusters))
            except LimitError:
                return None

    def _rival_clusters(self, tree: Tree) -> list[int] | None:
        """A quick try once the regret is small or falls slowly, and a long one when it has stopped."""
        job, n = self.job, self.table.n
        with job.monitor.stage("shrink"):
            regrets = Regrets(job.backend, self.table, tree.meeting_depths())
        budget = job.effort * max(MOST_WORK, 4 * LISTING_WORK * comb(n, 4))
        # On published data, little is listed below a regret of this size.
        small = 0.002 * n * n * self.table.limit
        passes, spent, hopeless = 0, 0, False
        for enough, slow, share in ((small, 0.85, 0.125), (0, 0.98, 1)):
            with job.monitor.stage("shrink"):
                while True:
                    self.bound = min(regrets.bound, self.bound or regrets.bound)
                    job.monitor.tick(
                        status=f"gap {self.table.scale.value(regrets.bound - regrets.score):,}"
                    )
                    before = regrets.regret
                    spent += regrets.cost_of_a_pass
                    passes += 1
                    hopeless |= spent > 2 * budget or passes > MOST_PASSES * job.effort
                    if before <= enough or hopeless or not regrets.shrink():
                        break
                    if passes > 3 and regrets.regret > slow * before:
                        break
                self.bound = min(regrets.bound, self.bound)
            with job.monitor.stage("list"):
                most_splits = max(int(share * self.most_splits), min(self.most_splits, 8 * n))
                work = max(share * budget, 3 * LISTING_WORK * comb(n, 4))
                if (clusters := regrets.rival_clusters(most_splits, int(work))) is not None:
                    return clusters
        return None
