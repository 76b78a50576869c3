"""The main job: the best tree that can be found, with a proof or with a true bound."""

from dataclasses import dataclass
from math import comb

import numpy as np

from ..backend import Array
from ..backend.job import Job
from ..backend.memory import format_size
from ..evidence.base import Evidence
from ..evidence.tables import build_table, tally_by_ranges
from ..limits import MAX_TABLE_TAXA
from ..model.decomposition import Decomposition
from ..model.quartets import QuartetTable
from ..model.taxa import relabelled
from ..model.tree import Tree
from ..ops.counting.tally import Tally, tally_table
from ..ops.subsets.subset_table import SubsetTable
from ..search.rounds import Search, prefers_table
from .attempts import FEW_SPLITS, MOST_SPLITS, Proof
from .regret import regret_type
from .subset_dp import check_subset_size, subset_dp

FALLBACK_TAXA = 22
SUBSETS_PER_SPLIT = 64  # the subset DP solves so many in the time that a listed split takes
# Estimates for two cores, at an effort of 1. They decide alike on every machine and backend.
SECONDS_FOR_A_PROOF = 15
SECONDS_FOR_A_BOUND = 1
PROOF_SECONDS_PER_SET = 5e-8
_ADVICE = "raise --max-memory, or use nj or buneman for distances and search for other input"


@dataclass
class Best:
    tree: Tree
    tally: Tally
    bound: int  # in units, as the tally
    table: bool  # whether the table of all quartets was held
    proof_tried: bool = False
    optima: int | None = None
    ties: Decomposition | None = None


def _why_no_proof(job: Job, data: Evidence) -> str | None:
    n, plan = len(data.taxa), data.plan
    if n > MAX_TABLE_TAXA:
        return (
            f"a proof needs the table of all quartets, which holds at most {MAX_TABLE_TAXA:,} taxa"
        )
    regrets = 3 * comb(n, 4) * np.dtype(regret_type(n, plan.limit)[0]).itemsize
    size = plan.size + max(plan.workspace, regrets + regrets // 8)
    seconds = plan.seconds + PROOF_SECONDS_PER_SET * comb(n, 4)
    needs = []
    if size > job.backend.room():
        needs.append(f"{format_size(size)} of free memory")
    if seconds > job.effort * SECONDS_FOR_A_PROOF:
        needs.append(f"--effort {int(seconds / SECONDS_FOR_A_PROOF) + 1}")
    return f"a proof would need {' and '.join(needs)}" if needs else None


def _shuffled(n: int, seed: int) -> Array:
    """Checkpoints store taxa in this order, so it must not change as NumPy's generators may."""
    keys = np.arange(n, dtype=np.uint64) + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, odd in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(odd)
    return np.argsort(keys)


def _has_fallback(job: Job, n: int) -> bool:
    return n <= FALLBACK_TAXA and 2 * SubsetTable.bytes_needed(n, "int64") < job.backend.room()


def best_tree(job: Job, data: Evidence, *, prove: bool) -> Best:
    if prove and (reason := _why_no_proof(job, data)):
        job.notes.append(f"no proof was tried: {reason}")
        prove = False
    # The listing prunes best when related taxa are not next to each other.
    order = _shuffled(len(data.taxa), job.seed)
    falls_back = prove and _has_fallback(job, len(data.taxa))
    best = _best_in_order(job, data.reordered(order), prove, falls_back)
    ties = best.ties = best.ties and best.ties.relabelled(order)
    best.tree = Tree(data.taxa, ties.tree() if ties else relabelled(best.tree.clusters, order))
    if falls_back and not ties and not job.monitor.timed_out:
        with job.monitor.until_time_limit():
            return exact_tree(job, data)
    return best


def _best_in_order(job: Job, data: Evidence, prove: bool, falls_back: bool) -> Best:
    most_splits = MOST_SPLITS
    if falls_back:
        most_splits = max(FEW_SPLITS, 2 ** len(data.taxa) // SUBSETS_PER_SPLIT)
    search = Search(job, data)
    table: QuartetTable | None = None
    proof: Proof | None = None
    ties: Decomposition | None = None
    with job.monitor.until_time_limit():
        if prefers_table(job.backend, data):
            table = build_table(job, data, _ADVICE)
        search.use(table)
        search.descend()
        if prove:
            table = table or build_table(job, data, _ADVICE)
            proof = Proof(job, table, most_splits)
        if proof and not search.has_kicked:
            ties = proof.attempt(Tree(data.taxa, search.clusters), quick=not falls_back)
        if not ties and not falls_back:
            search.explore()
            if proof:
                ties = proof.attempt(Tree(data.taxa, search.clusters))
    tree = Tree(data.taxa, ties.tree() if ties else search.clusters)
    with job.monitor.stage("score"):
        (tally,) = data.tallies(job, [tree])
        in_table = tally if ties else _tally(job, data, tree, table)
    if ties:
        return Best(tree, tally, tally.displayed, True, True, ties.count, ties)
    bound = in_table.heaviest
    if proof and proof.bound is not None:
        bound = min(bound, proof.bound)
    return Best(tree, tally, bound, table is not None, proof is not None)


def _tally(job: Job, data: Evidence, tree: Tree, table: QuartetTable | None) -> Tally:
    """Without a table, a bound below the total takes a count of all quartets, if that is cheap."""
    if table is not None:
        return tally_table(job.backend, table.weights, tree.meeting_depths())
    if data.genes is not None and len(data.taxa) <= MAX_TABLE_TAXA:
        plan = data.plan
        if (
            plan.seconds < job.effort * SECONDS_FOR_A_BOUND
            and 4 * plan.workspace < job.backend.room()
        ):
            with job.monitor.until_time_limit():
                return tally_by_ranges(job, data, [tree])[0]
    return data.tallies(job, [tree])[0]


def exact_tree(job: Job, data: Evidence) -> Best:
    """By the subset DP."""
    check_subset_size(len(data.taxa))
    # The table takes no time at this size, and `optimal` stores its own in another order.
    table = build_table(Job(job.backend), data, "raise --max-memory")
    clusters, count, ties = subset_dp(job, table)
    tree = Tree(data.taxa, clusters)
    tally = tally_table(job.backend, table.weights, tree.meeting_depths())
    return Best(tree, tally, tally.displayed, True, True, count, ties)
