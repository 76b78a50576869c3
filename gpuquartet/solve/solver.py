"""The main job: the best tree that can be found, and the most that can be proved of it.

In order: a search; a quick attempt at the whole proof; the proof by regions, which also improves
the tree; a long attempt at the whole, unless the regions show that it would fail; and if it does,
fewer and stronger given branches.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from math import ceil, comb

import numpy as np

from ..backend import Array
from ..backend.memory import format_size
from ..errors import LimitError
from ..evidence.base import Evidence
from ..evidence.rules import Constraint
from ..evidence.tables import build_table, tally_by_ranges
from ..limits import MAX_TABLE_TAXA
from ..model.decomposition import Decomposition
from ..model.hashing import mixed
from ..model.quartets import QuartetTable
from ..model.taxa import cluster_of, relabelled
from ..model.tree import Tree
from ..ops.counting.tally import tally_table
from ..ops.subsets.subset_table import SubsetTable
from ..proof.attempts import FEW_SPLITS, SHORT, WHOLE, Proof
from ..proof.by_regions import RegionProof
from ..proof.claim import Solution
from ..proof.one_region import Setting
from ..proof.regret import regret_type
from ..proof.subset_dp import check_subset_size, subset_dp
from ..run.checkpoint import Checkpoint
from ..run.job import Job
from ..search.rounds import Search, prefers_table

FALLBACK_TAXA = 22
SUBSETS_PER_SPLIT = 64  # the subset DP solves so many in the time that a listed split takes
# Estimates for two cores, at an effort of 1. They decide alike on every machine and backend.
SECONDS_FOR_A_PROOF = 15
SECONDS_FOR_WEIGHING = 30  # more, where a table is the slower kind to build
SECONDS_FOR_A_BOUND = 1
PROOF_SECONDS_PER_SET = 5e-8
MOST_SWEEPS = 6
_ADVICE = "raise `max_memory`, or use nj or buneman for distances and search for other input"


def _why_no_whole_proof(job: Job, evidence: Evidence, has_rules: bool) -> str | None:
    n = len(evidence.taxa)
    if n > MAX_TABLE_TAXA:
        return f"is out of reach above {MAX_TABLE_TAXA:,} taxa"
    plan = evidence.plan
    regrets = 3 * comb(n, 4) * np.dtype(regret_type(n, plan.limit)[0]).itemsize
    size = plan.size + max(plan.workspace, regrets + regrets // 8) + 3 * comb(n, 4) * has_rules
    building = plan.seconds * (SECONDS_FOR_A_PROOF / SECONDS_FOR_WEIGHING if plan.overstates else 1)
    seconds = building + PROOF_SECONDS_PER_SET * comb(n, 4)
    needs = []
    if size > job.backend.room():
        needs.append(f"{format_size(size)} of free memory")
    if seconds > job.effort * SECONDS_FOR_A_PROOF:
        needs.append(f"`effort={int(seconds / SECONDS_FOR_A_PROOF) + 1}`")
    return f"would need {' and '.join(needs)}" if needs else None


def _shuffled(n: int, seed: int) -> Array:
    """Checkpoints store taxa in this order, so it must not change as NumPy's generators may."""
    keys = np.arange(n, dtype=np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    return np.argsort(mixed(keys))


def _slack(evidence: Evidence, table: QuartetTable) -> int:
    """In units: how far apart the table's own rounding can put two trees that tie."""
    return ceil(2 * table.scale.rounding / table.scale.unit) if evidence.rounds_in_tables else 0


class Solver:
    """It keeps the table of all quartets, so that solving again under other rules costs less."""

    def __init__(self, job: Job, evidence: Evidence) -> None:
        self._job, self._evidence = job, evidence
        # The listing prunes best when related taxa are not next to each other.
        self.order = _shuffled(len(evidence.taxa), job.seed)
        self._shuffled = evidence.reordered(self.order)
        self._table: QuartetTable | None = None
        self._rules: Constraint | None = None

    @property
    def setting(self) -> Setting:
        """Of the last solution, on the taxa as `order` shuffles them."""
        return Setting(self._shuffled, self._rules, self._job.seed, self._job.effort, self._table)

    def solve(
        self,
        *,
        prove: bool = True,
        constraint: Tree | None = None,
        first: Tree | None = None,
    ) -> Solution:
        """The best tree that obeys the constraint.

        The search starts from the `first` tree, which must be binary and obey the constraint.
        """
        job, taxa, n = self._job, self._shuffled.taxa, len(self.order)
        rules = None if constraint is None else Constraint(constraint, taxa)
        has_room = (
            n <= FALLBACK_TAXA and 2 * SubsetTable.bytes_needed(n, "int64") < job.backend.room()
        )
        falls_back = prove and has_room and rules is None
        search = Search(job, self._shuffled, rules, first and first.on_taxa(taxa))
        run = _Run(job, self._shuffled, rules, search, self._table, falls_back)
        found = self._in_order(run.best(prove))
        # The checkpoint belongs to the first solution.
        self._table, self._job = run.table, replace(job, checkpoint=Checkpoint())
        self._rules = rules
        del run, search  # so that the subset DP has their memory
        if falls_back and not found.ties and not job.monitor.timed_out:
            with job.monitor.until_time_limit():
                return exact_tree(job, self._evidence, always_count=False)
        return found

    def _in_order(self, found: Solution) -> Solution:
        def clusters(shuffled: frozenset[int]) -> frozenset[int]:
            sides = relabelled(shuffled, self.order)
            return frozenset(cluster_of(side, len(self.order)) for side in sides)

        ties = found.ties and found.ties.relabelled(self.order)
        tree = Tree(self._evidence.taxa, ties.tree() if ties else clusters(found.tree.clusters))
        return replace(found, tree=tree, ties=ties, given=found.given and clusters(found.given))


class _Run:
    """Its state is true at every moment, so the time limit may end any step."""

    def __init__(
        self,
        job: Job,
        evidence: Evidence,
        rules: Constraint | None,
        search: Search,
        table: QuartetTable | None,
        falls_back: bool,
    ) -> None:
        self.job, self.evidence, self.rules, self.search = job, evidence, rules, search
        self.table, self.falls_back = table, falls_back
        self.proof: Proof | None = None
        self.regions: RegionProof | None = None
        self.solved: Decomposition | None = None  # best trees, by the whole proof
        self.attempted: Tree | None = None  # the tree that the whole proof last started from
        self.has_all_ties = False

    @property
    def tree(self) -> Tree:
        if self.solved:
            return Tree(self.evidence.taxa, self.solved.tree())
        return self.regions.tree if self.regions else Tree(self.evidence.taxa, self.search.clusters)

    @property
    def is_proved(self) -> bool:
        at_bound = self.proof and self.proof.is_at_bound and self.attempted == self.tree
        return bool(self.solved or at_bound)

    def best(self, prove: bool) -> Solution:
        job = self.job
        with job.monitor.until_time_limit():
            if prefers_table(job.backend, self.evidence):
                self.table = self.table or build_table(job, self.evidence, _ADVICE)
                self.search.use(self.table)
            else:
                self.search.use(None)
            self.search.descend(briefly=prove)
            if prove:
                self._prove()
            else:
                self.search.explore()
        best = Solution(self.tree, used_table=self.table is not None)
        best.proof_tried = bool(self.proof or self.regions)
        if self.is_proved:
            best.given = frozenset()
            best.ties = self.solved if self.has_all_ties else None
        elif self.regions and self.regions.has_proved_something:
            best.given, best.rounding = self.regions.given, self.regions.rounding
        rests_on_table = self.is_proved
        if best.given == frozenset() and self.rules is None:
            best.gap, best.optima = Fraction(0), best.ties.count if best.ties else None
        else:
            with job.monitor.stage("score"):
                best.gap = self._gap(best.tree)
            rests_on_table |= best.gap is not None
        if rests_on_table:
            best.rounding += self.evidence.plan.scale.rounding
        if self.regions:  # or a count that the time limit cut short would keep them from the file
            job.checkpoint.discard("count")
        return best

    def _prove(self) -> None:
        job, evidence, cuts = self.job, self.evidence, self.rules and self.rules.cuts
        reason = None if cuts else _why_no_whole_proof(job, evidence, self.rules is not None)
        is_hurried = job.monitor.has_time_limit and not self.falls_back
        tries_whole = not (reason or cuts or is_hurried)
        if tries_whole:  # short moves mostly find the best tree, and one near it will do
            self._attempt_whole(quick=not self.falls_back)
        if self.is_proved or self.falls_back:
            return
        if self.search.reach_further() and tries_whole:
            self._attempt_whole(quick=True)
            if self.is_proved:
                return
        self.search.explore(briefly=True)
        with job.monitor.stage("regions"):
            regions = self._by_regions()
            if cuts:
                regions.finish_parts()
        if not (cuts or reason) and regions.is_promising(regions.tree.clusters):
            self._attempt_whole(quick=False)
        if self.is_proved:
            return
        if self.proof:
            self.proof.release()
        with job.monitor.stage("regions"):
            regions.join_neighbours()
            regions.strengthen()
            regions.join_neighbours()
        if reason and regions.given:
            job.notes.append(f"a proof over all trees {reason}")

    @contextmanager
    def _within_memory(self) -> Iterator[None]:
        """Running out costs the whole proof, and not the tree."""
        try:
            yield
        except (LimitError, MemoryError):
            if self.job.backend.name == "cuda":  # the CPU may have more
                raise
            self.proof = None
            self.job.checkpoint.discard("count")
            self.job.notes.append("a proof over all trees needs more memory")

    def _attempt_whole(self, *, quick: bool) -> None:
        job, tree = self.job, self.tree
        with self._within_memory():
            if self.proof is None:
                self.table = self.table or build_table(job, self.evidence, _ADVICE)
                limits = WHOLE
                if self.falls_back:
                    most = max(FEW_SPLITS, 2**self.table.n // SUBSETS_PER_SPLIT)
                    limits = WHOLE._replace(splits=most)
                rules = self.rules.on_table(job.backend) if self.rules else None
                self.proof = Proof(
                    job, self.table, limits, rules, slack=_slack(self.evidence, self.table)
                )
            self.proof.is_at_bound &= self.attempted == tree
            self.attempted = tree
            self.solved = self.proof.attempt(tree, quick=quick)
            self.has_all_ties = self.proof.has_all_ties

    def _by_regions(self) -> RegionProof:
        setting = Setting(self.evidence, self.rules, self.job.seed, self.job.effort, self.table)
        regions = self.regions = RegionProof(
            self.job, setting, self.evidence.taxa, self.search.clusters
        )
        for _ in range(MOST_SWEEPS):
            before = regions.tree.clusters
            regions.cover()
            regions.overlap()
            if regions.tree.clusters == before:
                break
            regions.replace_tree(self.search.polished(regions.tree.clusters, before))
        regions.cover()
        return regions

    def _gap(self, tree: Tree) -> Fraction | None:
        """Without a table, a bound below the total takes a count of all quartets, if cheap."""
        job, evidence, tally = self.job, self.evidence, None
        if self.table is not None:
            tally = tally_table(job.backend, self.table.weights, tree.meeting_depths())
        elif len(evidence.taxa) <= MAX_TABLE_TAXA and evidence.listed() is None:
            is_cheap = evidence.plan.seconds < job.effort * SECONDS_FOR_A_BOUND
            if is_cheap and 4 * evidence.plan.workspace < job.backend.room():
                with job.monitor.until_time_limit(), suppress(LimitError, MemoryError):
                    (tally,) = tally_by_ranges(job, evidence, [tree])
        if tally is None:
            return None
        bound = tally.heaviest
        if self.proof and self.proof.bound is not None and self.rules is None:
            bound = min(bound, self.proof.bound)
        return (bound - tally.displayed) * evidence.plan.scale.unit


def exact_tree(job: Job, evidence: Evidence, *, always_count: bool = True) -> Solution:
    """By the subset DP."""
    check_subset_size(len(evidence.taxa))
    # The table takes no time at this size, and `optimal` stores its own in another order.
    table = build_table(Job(job.backend), evidence, "raise `max_memory`")
    clusters, count, ties = subset_dp(job, table, always_count=always_count)
    tree, rounding = Tree(evidence.taxa, clusters), table.scale.rounding
    if count and (slack := _slack(evidence, table)):
        near = Proof(job, table, WHOLE.times(SHORT), slack=slack)
        if not (near.attempt(tree) and near.has_all_ties):
            count = ties = None
    return Solution(tree, Fraction(0), frozenset(), rounding, True, True, count, ties)
