"""The best shape of one region, on a table in which each clade around it is one taxon."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from math import comb
from typing import NamedTuple

from ..backend import Backend
from ..errors import LimitError
from ..evidence.base import Evidence, Groups
from ..evidence.rules import Constraint, TableRules
from ..model.quartets import QuartetTable
from ..model.regions import Region
from ..model.tree import Tree
from ..ops.counting.fold_table import fold_table, narrowed
from ..ops.counting.tally import tally_table
from ..run.job import Job
from ..search.rounds import improved_by_kicks
from .attempts import Limits, Proof
from .subset_dp import first_optimum

SUBSET_CLADES = 20  # up to which the subset DP is as quick as a failed attempt
KICKED_CLADES = 45  # up to which kicks are cheap
BYTES_PER_SET = 120  # the table, and its coarse copy while that is made


class Setting(NamedTuple):
    """What all regions share."""

    evidence: Evidence
    rules: Constraint | None
    seed: int
    effort: float
    table: QuartetTable | None = None  # of all quartets, where that is held


class Cuts(NamedTuple):
    """How a region that fails is cut in two."""

    strengths: Mapping[int, float]
    searches: bool = False  # whether to search a region that fails for a better shape
    most: int | None = None  # if given, only so many cuts, and only branches that have a strength

    def next_cut(self, region: Region, made: int) -> int | None:
        if self.most is None:
            return region.strongest_cut(self.strengths)
        sides = region.smaller_sides()
        allowed = [(size, cluster) for cluster, size in sides.items() if cluster in self.strengths]
        return max(allowed)[1] if allowed and made < self.most else None


class Task(NamedTuple):
    region: Region
    limits: Limits
    cuts: Cuts | None = None  # without them, a region that fails is left unproved


class Outcome(NamedTuple):
    proved: list[Region]  # each in a best shape; they make up the task's region, or are none
    failed: list[tuple[Region, float]]  # with the forecast of its list
    rounding: float

    def branches(self, region: Region) -> frozenset[int]:
        """Those now within the task's region."""
        between = {clade for part in self.proved for clade in part.clades if not clade & 1}
        everything = sum(region.clades)
        between -= {side for clade in region.clades for side in (clade, everything ^ clade)}
        return frozenset(between.union(*(part.inner for part in self.proved)))


def _folded(backend: Backend, table: QuartetTable, groups: Groups) -> QuartetTable:
    weights = fold_table(backend, table.weights, groups, range(table.n), range(len(groups)))
    return narrowed(backend, len(groups), weights, table.scale)


def region_table(backend: Backend, setting: Setting, region: Region) -> QuartetTable:
    if setting.table is None:
        return setting.evidence.folded(backend, region.groups())
    return _folded(backend, setting.table, region.groups())


def most_bytes(setting: Setting, tasks: list[Task]) -> int:
    """That settling one of them can take: the table, then folding it or the longest list."""

    def needed(task: Task) -> int:
        clades, splits = len(task.region.clades), setting.effort * task.limits.splits
        folding = setting.evidence.bytes_to_fold(clades)
        return BYTES_PER_SET * comb(clades, 4) + max(folding, int(64 * clades * splits))

    return max(map(needed, tasks), default=0)


def settle(backend: Backend, setting: Setting, task: Task) -> Outcome:
    """A region that is too hard, or too large for the memory, is cut in two."""
    job, outcome = Job(backend, setting.seed, setting.effort), Outcome([], [], 0.0)
    waiting: list[tuple[Region, tuple[Region, QuartetTable] | None]] = [(task.region, None)]
    searched: list[frozenset[int]] = []
    while waiting:
        region, source = waiting.pop()
        if not region.inner:
            outcome.proved.append(region)
            continue
        best, forecast = None, float("inf")
        with suppress(LimitError, MemoryError):
            size = BYTES_PER_SET * comb(len(region.clades), 4)
            backend.require(size, "a region", "raise `max_memory`")
            if source is not None:
                table = _folded(backend, source[1], region.groups_within(source[0]))
            else:
                table = region_table(backend, setting, region)
                outcome = outcome._replace(rounding=outcome.rounding + table.scale.rounding)
            source = region, table
            rules = region_rules(backend, setting.rules, region)
            best, forecast = _best_shape(job, table, region, task.limits, rules)
        if best is not None:
            outcome.proved.append(best)
            continue
        outcome.failed.append((region, forecast))
        is_new = len(region.clades) <= KICKED_CLADES and not any(
            region.inner <= s for s in searched
        )
        if is_new and task.cuts and task.cuts.searches and source and source[0] is region:
            allows = partial(setting.rules.allows, clades=region.clades) if setting.rules else None
            better = improved_by_kicks(job, source[1], region.tree(), allows)
            region = region.shaped_as(better) if better else region
            searched.append(region.inner)
        cut = task.cuts.next_cut(region, len(outcome.failed) - 1) if task.cuts else None
        if cut is None:
            return outcome._replace(proved=[])
        waiting += [(part, source) for part in region.cut_at(cut)]
    return outcome


def region_rules(
    backend: Backend, rules: Constraint | None, region: Region | None
) -> TableRules | None:
    """A constraint that has all the taxa is kept by the cuts alone."""
    return None if rules is None or rules.cuts else rules.on_table(backend, region)


def _best_shape(
    job: Job, table: QuartetTable, region: Region, limits: Limits, rules: TableRules | None
) -> tuple[Region | None, float]:
    """The region keeps its shape unless another scores more. Also gives the forecast."""
    backend, tree = job.backend, region.tree()
    proof = Proof(job, table, limits, rules, coarse=True)
    is_small = table.n <= SUBSET_CLADES
    ties = proof.attempt(tree, quick=is_small)
    if proof.is_at_bound:
        return region, 0
    best = ties.tree() if ties else None
    if best is None and is_small and (rules is None or rules.barred is not None):
        best = first_optimum(job, table, rules.barred if rules else None)
    if best is None and is_small and (ties := proof.attempt(tree)):
        best = ties.tree()
    if best is None:
        return (region if proof.is_at_bound else None), proof.forecast

    def score(shape: Tree) -> int:
        return tally_table(backend, table.weights, shape.meeting_depths()).displayed

    is_better = best != tree.clusters and score(Tree(tree.taxa, best)) > score(tree)
    return (region.shaped_as(best) if is_better else region), 0
