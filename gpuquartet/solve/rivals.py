"""Each branch's rival and the best trees in order, over the regions that the proof has.

A score is a sum over the regions between the given branches, and ours is the best shape of each.
So among the trees that keep those branches, a rival differs from ours in one region alone.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache
from math import comb, inf
from typing import NamedTuple

from ..backend import Array
from ..errors import LimitError
from ..evidence.base import branch_strengths
from ..model.binary_tree import BinaryTree
from ..model.regions import Region, regions_of
from ..model.taxa import cluster_of, members_of, relabelled
from ..model.tree import Tree
from ..proof.by_regions import STRONG
from ..proof.claim import Solution
from ..proof.near_best import Loser, NearBest
from ..proof.one_region import BYTES_PER_SET, Setting, region_rules, region_table
from ..run.job import Job
from ..search.neighbourhood import windows_around
from ..support.alternatives import Change, Scope

WINDOW_CLADES = 16  # within which a given branch's rival is sought


class Other(NamedTuple):
    loss: Fraction
    change: Change


class _Part:
    """One region with its table. Clusters come out in the order of the input's taxa."""

    def __init__(self, job: Job, setting: Setting, order: Array, region: Region) -> None:
        backend, table = job.backend, setting.table
        is_whole = len(region.clades) == len(order)
        if table is None or not is_whole:
            size = BYTES_PER_SET * comb(len(region.clades), 4)
            backend.require(size, "a region", "raise `max_memory`")
            table = region_table(backend, setting, region)
        rules = region_rules(backend, setting.rules, None if is_whole else region)
        self.near = NearBest(job, table, region.tree(), rules, coarse=not is_whole)
        self.scale, clades = table.scale, relabelled(region.clades, order)
        self.cluster = cache(
            lambda side: cluster_of(sum(clades[i] for i in members_of(side)), len(order))
        )

    def other(self, loser: Loser) -> Other:
        ours = self.near.tree.clusters
        differing = (ours - loser.clusters, loser.clusters - ours)
        change = Change(*(frozenset(map(self.cluster, sides)) for sides in differing))
        return Other(loser.loss * self.scale.unit, change)

    @property
    def floor(self) -> Fraction | float:
        return self.near.floor * self.scale.unit


class Alternatives:
    """Its state is true at every moment, so the time limit may end any step.

    The setting is the solver's, whose taxon i is `order[i]` of the solution's.
    """

    def __init__(self, job: Job, setting: Setting, order: Array, found: Solution) -> None:
        self._job, self._setting, self._order = job, setting, order
        self._tree = found.tree.on_taxa(setting.evidence.taxa)
        self._cuts = setting.rules.cuts if setting.rules else frozenset()
        self._regions: list[Region] = []
        self.scope: Scope | None = None
        if found.given is not None:
            given = Tree(found.tree.taxa, found.given).on_taxa(self._tree.taxa).clusters
            self._regions = [r for r in regions_of(self._tree, given | self._cuts) if r.inner]
            self.scope = Scope(setting.rules is not None, len(given - self._cuts))
        self.rivals: dict[int, Other] = {}
        self.floors: dict[int, Fraction | float] = {}  # a rival loses that much, or is in hand
        self.ranked = [Other(Fraction(0), Change())]
        self._floors_of_ranks: dict[Region, Fraction | float] = dict.fromkeys(self._regions, 0)
        self.rounding = 0.0

    @property
    def floor_of_ranks(self) -> Fraction | float:
        """A tree in the scope that loses less was considered."""
        return min(self._floors_of_ranks.values(), default=inf)

    def find(self, rivals: bool, top: int) -> None:
        job = self._job
        strengths = (
            branch_strengths(job.backend, self._setting.evidence, self._tree) if rivals else {}
        )
        weak = self._in_order([c for c, strength in strengths.items() if strength < STRONG])
        for region, part in self._parts(self._regions):
            self.rounding += part.scale.rounding
            with suppress(LimitError, MemoryError):
                part.near.add_best_moves(top)
                if rivals:
                    self._find_rivals(part, set(weak))
                if top:
                    self._rank(region, part, top)
        if rivals:
            self._look_around({c: x for c, x in strengths.items() if c not in self._cuts})

    def _in_order(self, clusters: list[int]) -> list[int]:
        return [cluster_of(side, len(self._order)) for side in relabelled(clusters, self._order)]

    def _parts(self, regions: list[Region]) -> Iterator[tuple[Region, _Part]]:
        """Those that fit the memory."""
        for number, region in enumerate(regions):
            self._job.monitor.tick(number / len(regions))
            try:
                part = _Part(self._job, self._setting, self._order, region)
            except (LimitError, MemoryError):
                self._job.notes.append("more memory would give more rivals")
            else:
                yield region, part

    def _find_rivals(self, part: _Part, weak: set[int]) -> None:
        near = part.near
        near.list_for_rivals([side for side in near.tree.clusters if part.cluster(side) in weak])
        self.rivals |= {part.cluster(side): part.other(x) for side, x in near.rivals().items()}
        self.floors |= dict.fromkeys(map(part.cluster, near.tree.clusters), part.floor)

    def _rank(self, region: Region, part: _Part, top: int) -> None:
        enough = self.ranked[-1].loss / part.scale.unit if len(self.ranked) == top else inf
        own = [x for x in map(part.other, part.near.best_trees(top, enough)) if x.change.lost]
        own = sorted([Other(Fraction(0), Change()), *own], key=lambda other: other.loss)
        # The i-th of one list with the j-th of another has i j - 1 pairs ahead of it.
        joined = [
            Other(one.loss + loss, Change(one.change.lost | lost, one.change.gained | gained))
            for i, one in enumerate(self.ranked, 1)
            for loss, (lost, gained) in own[: top // i]
        ]
        self.ranked = sorted(joined, key=lambda other: other.loss)[:top]
        self._floors_of_ranks[region] = part.floor

    def _look_around(self, strengths: dict[int, float]) -> None:
        """A branch in no region gets a rival, and no bound."""
        free = sorted(strengths)
        waiting = {
            cluster: branch
            for cluster, branch in zip(free, self._in_order(free), strict=True)
            if branch not in self.floors
        }
        shape = BinaryTree.from_clusters(len(self._order), self._tree.clusters)
        windows = windows_around(shape, waiting, strengths, WINDOW_CLADES)
        for branch, window in zip(waiting.values(), windows, strict=True):
            for _, part in self._parts([window]):
                self.rounding = max(self.rounding, part.scale.rounding)
                with suppress(LimitError, MemoryError):
                    for side, loser in part.near.rivals().items():
                        if part.cluster(side) == branch:
                            self.rivals[branch] = part.other(loser)
