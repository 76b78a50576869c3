"""The proof by regions: the best tree among all that keep a few given branches.

Those branches cut the tree into regions. A quartet is either resolved by a given branch, alike in
all such trees, or has its taxa in four different clades around one region. So the score is a
constant plus a term for each region, and a tree is best when each region is.
"""

from collections.abc import Iterator
from contextlib import closing
from math import comb

from ..evidence.base import branch_strengths
from ..model.regions import Region, cuts_down_to, regions_of
from ..model.taxa import Taxa, cluster_of
from ..model.tree import Tree
from ..run.job import Job
from .attempts import WHOLE, Limits
from .one_region import Cuts, Outcome, Setting, Task, most_bytes, settle
from .stored_regions import StoredRegions

REGION = Limits(40_000, 2e9, 24)
FEWEST_CLADES, MOST_CLADES = 64, 96  # to which regions are cut at first
SECONDS_FOR_A_TAXON = 0.01  # that all regions may take, at an effort of 1
PROOF_SECONDS_PER_SET = 1.5e-7  # of a folded table
SECONDS_FOR_A_PART = 15  # of the tree that lies between a constraint's branches
# No whole proof has followed where so small a region had so many times the longest list. Larger
# regions say little, since shrinking stops early there.
TELLING_CLADES, HOPELESS_REGION = 50, 100
OVERWHELMING = 4.0  # standard deviations; a branch so strong is not tried the other way
WINDOW_CLADES = 20
STRONG = 3.0  # standard deviations, which is a local posterior of about 0.99
FEW_BRANCHES = 1 / 20  # of all: up to so many given ones, it matters more that they are strong


class RegionProof:
    """At every moment, no tree that has all of `given` scores more than `tree`."""

    def __init__(self, job: Job, setting: Setting, taxa: Taxa, clusters: frozenset[int]) -> None:
        self.job, self.setting, self.tree = job, setting, Tree(taxa, clusters)
        self.rounding = 0.0  # of the tables that claims rest on
        self._cuts = setting.rules.cuts if setting.rules else frozenset()
        self._proved: set[Region] = set()
        self._failed: dict[Region, float] = {}
        self._stored = StoredRegions(job.checkpoint, job.effort)
        self._strengths_of: tuple[Tree | None, dict[int, float]] = (None, {})
        self._regions_of: tuple[Tree | None, frozenset[int], list[Region]] = (None, frozenset(), [])
        sizes = range(FEWEST_CLADES, MOST_CLADES + 1)
        budget = job.effort * SECONDS_FOR_A_TAXON
        self._most_clades = max(
            [sizes[0], *(r for r in sizes if self._seconds(r) < budget * r / 2)]
        )

    def _seconds(self, clades: int) -> float:
        folding = 0 if self.setting.table else self.setting.evidence.seconds_to_fold(clades)
        return folding + PROOF_SECONDS_PER_SET * comb(clades, 4)

    def _unproved(self) -> frozenset[int]:
        return self.tree.clusters.difference(*(region.inner for region in self._proved))

    def _regions(self, cuts: frozenset[int]) -> list[Region]:
        if self._regions_of[0] is not self.tree or self._regions_of[1] != cuts:
            self._regions_of = self.tree, cuts, regions_of(self.tree, cuts)
        return self._regions_of[2]

    @property
    def given(self) -> frozenset[int]:
        """Checked afresh, so that the claim does not rest on the bookkeeping."""
        given = self._unproved()
        if any(r.inner and r not in self._proved for r in self._regions(given)):
            raise AssertionError("a region of the tree has no proof")
        return given

    @property
    def has_proved_something(self) -> bool:
        return bool(self._proved) or self.tree.clusters <= self._cuts

    def is_promising(self, part: frozenset[int]) -> bool:
        """Whether a region with these branches may be proved, by those in it that failed."""
        limit = HOPELESS_REGION * self.job.effort * WHOLE.splits
        return len(part) < 1.5 * TELLING_CLADES or not any(
            region.inner <= part and len(region.clades) <= TELLING_CLADES and limit < length
            for region, length in self._failed.items()
        )

    def replace_tree(self, clusters: frozenset[int]) -> None:
        """Regions that the new tree still has stay proved."""
        gone, n = self.tree.clusters - clusters, len(self.tree.taxa)
        if gone:
            self.tree = self.tree.with_branches(gone, clusters - self.tree.clusters)
            sides = gone.union(((1 << n) - 1) ^ cluster for cluster in gone)
            self._proved -= {
                region
                for region in self._proved
                if region.inner & gone or not sides.isdisjoint(region.beyond_cuts)
            }

    def _strengths(self) -> dict[int, float]:
        if self._strengths_of[0] is not self.tree:
            strengths = branch_strengths(self.job.backend, self.setting.evidence, self.tree)
            self._strengths_of = self.tree, strengths
        return self._strengths_of[1]

    def _outcomes(self, tasks: list[Task]) -> Iterator[Outcome]:
        """Where the table of all quartets is held, the regions are few and are folded from it."""
        job, known = self.job, list(map(self._stored.outcome, tasks))
        new = [task for task, outcome in zip(tasks, known, strict=True) if outcome is None]
        if self.setting.table is None:
            fresh = job.map(settle, self.setting, new, most_bytes(self.setting, new))
        else:
            fresh = (settle(job.backend, self.setting, task) for task in new)
        with closing(fresh):
            for number, (task, outcome) in enumerate(zip(tasks, known, strict=True)):
                job.monitor.tick(number / len(tasks), f"region {number + 1:,} of {len(tasks):,}")
                if outcome is None:
                    with job.monitor.nested():
                        outcome = next(fresh)
                    self._stored.add(task, outcome)
                self._failed.update(outcome.failed)
                yield outcome

    def _settle(self, tasks: list[Task]) -> None:
        """The tasks' regions share no fork. One that is proved takes the place of those in it."""
        for task, outcome in zip(tasks, self._outcomes(tasks), strict=True):
            if outcome.proved:
                self._adopt(task.region, outcome)

    def _adopt(self, old: Region, outcome: Outcome) -> None:
        inner = outcome.branches(old)
        if inner != old.inner:
            self.tree = self.tree.with_branches(old.inner, inner)
        self._proved -= {region for region in self._proved if region.inner & old.inner}
        self._proved.update(region for region in outcome.proved if region.inner)
        self.rounding += outcome.rounding

    def cover(self) -> None:
        """Cuts what is not yet proved into regions, and settles them."""
        n = len(self.tree.taxa)
        borders = self._cuts.union(cluster_of(c, n) for r in self._proved for c in r.beyond_cuts)
        if self._unproved() <= borders:
            return
        most = min(self._most_clades, n - 1) if self.setting.table else self._most_clades
        strengths = self._strengths()
        self._settle(
            [
                Task(region, REGION, Cuts({c: strengths[c] for c in region.inner}, searches=True))
                for region in self._regions(cuts_down_to(self.tree, borders, strengths, most))
                if region.inner and region not in self._proved
            ]
        )

    def _neighbours(self) -> Iterator[tuple[int, Region, Region]]:
        """Each given branch that could be lifted, from the weakest up, with its two regions."""
        given, everything = self.given, (1 << len(self.tree.taxa)) - 1
        having = {c: r for r in self._regions(given) for c in r.beyond_cuts}
        strengths = self._strengths() if given - self._cuts else {}
        for cluster in sorted(given - self._cuts, key=lambda c: (strengths[c], c)):
            yield cluster, having[cluster], having[everything ^ cluster]

    def _has_failed_within(self, region: Region) -> bool:
        return any(failed.inner <= region.inner for failed in self._failed)

    def join_neighbours(self) -> None:
        """Lifts each given branch whose two regions can be proved as one."""
        while True:
            tasks, used = [], set()
            for cluster, one, other in self._neighbours():
                size = len(one.clades) + len(other.clades) - 2
                if size > self._most_clades or one in used or other in used:
                    continue
                if self.setting.table and size == len(self.tree.taxa):
                    continue
                if not self._has_failed_within(joined := one.joined(other, cluster)):
                    tasks.append(Task(joined, REGION))
                    used |= {one, other}
            if not tasks:
                return
            self._settle(tasks)

    def overlap(self) -> None:
        """Tries a window of the weakest branches across each given branch that is in doubt."""
        strengths, tasks = self._strengths(), []
        doubtful = {c for c in self.given - self._cuts if strengths[c] < OVERWHELMING}
        if not doubtful:
            return
        others = strengths | {c: strengths[c] - 1e9 for c in doubtful}
        areas = regions_of(
            self.tree, cuts_down_to(self.tree, self._cuts, others, self._most_clades)
        )
        while areas:
            area = areas.pop()
            if area.inner.isdisjoint(doubtful):
                continue
            if len(area.clades) > WINDOW_CLADES:
                areas += area.cut_at(max(area.inner, key=lambda c: (others[c], c)))
            else:
                tasks.append(Task(area, REGION, Cuts({c: others[c] for c in area.inner})))
        for task, outcome in zip(tasks, self._outcomes(tasks), strict=True):
            if (inner := outcome.branches(task.region)) != task.region.inner:
                self.replace_tree((self.tree.clusters - task.region.inner) | inner)

    def strengthen(self) -> None:
        """Gives several strong branches in place of weak ones, while the given branches are few."""
        given, strengths = self.given, self._strengths()
        weak = {cluster for cluster in given - self._cuts if strengths[cluster] < STRONG}
        areas = [area for area in self._regions(given - weak) if area.inner & weak]
        for area in sorted(areas, key=lambda area: min(strengths[c] for c in area.inner & weak)):
            spare = int(FEW_BRANCHES * len(self.tree.clusters)) - len(self._unproved() - self._cuts)
            if spare > 0 and len(area.clades) <= self._most_clades:
                strong = {c: strengths[c] for c in area.inner if strengths[c] >= STRONG}
                self._settle(
                    [Task(area, REGION, Cuts(strong, most=spare + len(area.inner & weak)))]
                )

    def finish_parts(self) -> None:
        """A long attempt at each part between a constraint's branches."""
        most = self.job.effort * SECONDS_FOR_A_PART
        self._settle(
            [
                Task(part, WHOLE)
                for part in regions_of(self.tree, self._cuts)
                if part.inner
                and part not in self._proved
                and self._seconds(len(part.clades)) < most
                and self.is_promising(part.inner)
            ]
        )
