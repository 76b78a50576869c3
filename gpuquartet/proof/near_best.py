"""The trees that come close to the best on one table, and a proof that none is missed.

The proof of the best tree cannot be reused: its thinning keeps only best subtrees, and its list
only the splits of trees that are as good. Here a list has a slack, and is solved in full.
"""

import math
from collections.abc import Collection, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..backend import Array
from ..errors import LimitError
from ..evidence.move_scorers import WeightMoveScorer
from ..evidence.rules import TableRules
from ..model.binary_tree import BinaryTree, TreeBatch
from ..model.divisions import NO_TREE, Divisions, Losses, conflicts
from ..model.quartets import QuartetTable
from ..model.taxa import masks_from, membership
from ..model.tree import Tree
from ..ops.proof.weigh_forks import TIMES_THE_SCORE, ForkWeigher
from ..ops.search.survey import survey_table
from ..run.job import Job
from ..search.neighbourhood import Neighbours
from .attempts import FORECAST_ERROR, SLOWING, WHOLE, Limits
from .regret import Regrets, coarsened, regret_type

# At an effort of 1: the splits that may be listed for any branch, and for one that is in doubt.
SHORT_LIST, LONG_LIST = 3_000, 30_000
DIVISIONS_PER_SPLIT, WORK_PER_SPLIT, WORK_PER_SPLIT_AND_SET = 60, 20_000, 0.02
FEW_TAXA = 9  # whose splits are simply all taken
MOST_FORECASTS, SAMPLE = 5, 128
SAMPLED_SHARE = 1 / 30  # of a long list, which takes seconds to solve if its forecast is too low
LOW_REGRET = 1 / 10  # of the usual loss
LARGEST_LOSS = 1 << 59


class Loser(NamedTuple):
    loss: int  # in the table's units; below 0 for a tree that is better than ours
    clusters: frozenset[int]


class NearBest:
    """Every allowed tree that is not made of the splits in hand loses at least `floor`.

    That is true at every moment, given that no allowed tree beats ours. A table that is `coarse`
    spans many orders of magnitude, and is listed from a narrow copy.
    """

    def __init__(
        self, job: Job, table: QuartetTable, tree: Tree, rules: TableRules | None, *, coarse: bool
    ) -> None:
        self.job, self.table, self.tree, self.rules = job, table, tree, rules
        self.floor: float = 0
        self._coarse, self._unit = coarse, 1  # that of the listing, in the table's
        self._regrets: Regrets | None = None
        self._weigher = ForkWeigher(job.backend, table)
        shape = BinaryTree.from_clusters(table.n, tree.clusters)
        scorer = WeightMoveScorer(table.n, partial(survey_table, job.backend, table))
        self.moves = Neighbours(
            shape, scorer.gains(TreeBatch(shape)), rules.allows if rules else None
        )
        self._seen = {*tree.clusters, *self.moves.splits_of(self.moves.best_without.values())}
        self._listed: list[int] = []
        self._solved: tuple[Losses, int] | None = None
        if table.n <= FEW_TAXA:
            every = membership(range(0, 1 << table.n, 2), table.n)
            self.floor, self._listed = math.inf, self._allowed(every)

    def _allowed(self, sides: Array) -> list[int]:
        return masks_from(sides[self.rules.allows(sides)] if self.rules else sides)

    def _solve(self, listed: list[int], most: float) -> tuple[Losses, int]:
        """Also how far our own tree is behind the best of them."""
        trees = Divisions(self.job.backend, self.table.n, [*self._seen, *listed], most)
        rows = trees.listed.rows(slice(None))
        losses = Losses(trees, self._weigher.weights(rows, trees.whole, trees.parts))
        return losses, losses.of_tree(self.tree.clusters)

    @property
    def _losses(self) -> tuple[Losses, int]:
        self._solved = self._solved or self._solve(self._listed, math.inf)
        return self._solved

    def add_best_moves(self, count: int) -> None:
        """So that there are that many trees, if moves can make them."""
        self._seen.update(self.moves.splits_of(self.moves.best(count)))
        self._solved = None

    def _shrunk(self) -> Regrets:
        if self._regrets is None:
            backend, met, table = self.job.backend, self.tree.meeting_depths(), self.table
            losses = sorted(self.moves.least_losses.values())
            usual = max(losses[len(losses) // 2], 0) if losses else 0
            if self._coarse:
                table = coarsened(backend, table, met, 8 * usual)
                self._unit = int(table.scale.unit / self.table.scale.unit)
            width = np.dtype(regret_type(table.n, table.limit)[0]).itemsize
            backend.require(4 * width * math.comb(table.n, 4), "the rivals", "raise `max_memory`")
            regrets = Regrets(backend, table, met, self.rules.barred if self.rules else None)
            regrets.shrink_to(LOW_REGRET * usual / self._unit, SLOWING, WHOLE.passes)
            self._regrets = regrets
        return self._regrets

    def _regrets_below(self, floor: int) -> Regrets:
        """Set to list every split of every tree that loses less."""
        regrets = self._shrunk()
        regrets.slack = (floor - 1) // self._unit
        return regrets

    def _is_affordable(self, floor: int, limits: Limits) -> bool:
        regrets = self._regrets_below(floor)
        if regrets.slack * regrets.factor > LARGEST_LOSS:
            return False
        sample = max(SAMPLE, int(SAMPLED_SHARE * limits.splits))
        splits, work, *_ = regrets.forecast(sample, limits.splits, limits.work)
        return splits <= limits.splits and work <= limits.work

    def _last_affordable(self, floors: list[int], limits: Limits) -> int:
        """How many of them are, as far as a few steps of bisection tell. The highest goes first."""
        low, high = 0, len(floors)
        for tried in range(MOST_FORECASTS):
            if low < high:
                middle = (low + high) // 2 if tried else high - 1
                is_short = self._is_affordable(floors[middle], limits)
                low, high = (middle + 1, high) if is_short else (low, middle)
        return low

    def _list(self, floor: int, limits: Limits) -> bool:
        most = limits.times(FORECAST_ERROR)
        if (sides := self._regrets_below(floor).rival_splits(most.splits, most.work)) is not None:
            with suppress(LimitError, MemoryError):
                listed = self._allowed(sides)
                self._solved = self._solve(listed, DIVISIONS_PER_SPLIT * limits.splits)
                is_past_all = floor > self.table.limit * math.comb(self.table.n, 4)
                self.floor, self._listed = math.inf if is_past_all else floor, listed
        return self.floor >= floor

    def raise_floor(self, wanted: Iterable[int], splits: int) -> None:
        """To about the highest of these whose list is no longer than that."""
        floors, n = sorted({floor for floor in wanted if floor > self.floor}), self.table.n
        work = splits * (WORK_PER_SPLIT + WORK_PER_SPLIT_AND_SET * math.comb(n, 4))
        limits = Limits(splits + n, work, 0).times(self.job.effort)
        with suppress(LimitError, MemoryError):
            count = self._last_affordable(floors, limits)
            while count and not self._list(floors[count - 1], limits):
                count = count * 3 // 4

    def _rival_splits(self) -> dict[int, tuple[int, int]]:
        """A binary tree lacks a branch just when one of its splits conflicts with that. For each
        branch, the least loss of such a split in hand, and its index."""
        (losses, ours), n, own = self._losses, self.table.n, sorted(self.tree.clusters)
        trees, least = losses.divisions, losses.of_clusters
        at_fault = conflicts(membership(own, n), membership(trees.clusters, n))
        best = np.where(at_fault, least, NO_TREE).argmin(axis=1).tolist()
        return {
            cluster: ((int(least[index]) - ours) // TIMES_THE_SCORE, index)
            for cluster, index, row in zip(own, best, at_fault, strict=True)
            if row[index] and least[index] < NO_TREE
        }

    def list_for_rivals(self, in_doubt: Collection[int]) -> None:
        """These branches get a longer list than the others."""
        self.raise_floor(self.moves.least_losses.values(), SHORT_LIST)
        found = self._rival_splits()
        self.raise_floor((found[c][0] for c in in_doubt if c in found), LONG_LIST)

    def rivals(self) -> dict[int, Loser]:
        """For each branch, the best tree in hand that lacks it, if any does."""
        losses = self._losses[0]
        return {
            cluster: Loser(loss, losses.best_with(index))
            for cluster, (loss, index) in self._rival_splits().items()
        }

    def _ranked(self, count: int) -> list[Loser]:
        losses, ours = self._losses
        best = islice(losses.ranked(), count)
        return [Loser((loss - ours) // TIMES_THE_SCORE, clusters) for loss, clusters in best]

    def best_trees(self, count: int, enough: Fraction | float) -> list[Loser]:
        """The best in hand, once the floor proves them, is high `enough` or can rise no more."""
        best = self._ranked(count)
        while self.floor < math.inf:
            before, is_full = self.floor, len(best) == count
            wanted = best[-1].loss if is_full else 4 * max(before, best[-1].loss, 1)
            wanted = math.ceil(min(wanted, enough))
            self.raise_floor([wanted, *(loss for loss, _ in best if loss < wanted)], LONG_LIST)
            best = best if self.floor == before else self._ranked(count)
            if is_full or self.floor < wanted or self.floor >= enough:
                break
        return best
