"""Weights under which no tree scores less than it truly does, and a good tree has little regret."""

import math
from copy import copy
from math import comb
from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.quartets import NARROW_LIMIT, QuartetTable, Scale
from ..ops.arrays import at_least, put_where, windows
from ..ops.counting.fold_table import fold_table
from ..ops.proof.extend_splits import Sums, extend_splits, first_frontier, listing_sums
from ..ops.proof.level_table import level_table
from ..ops.proof.shift_excess import CLAIM_SLOTS_PER_SHIFT, Shifts, find_excess, shift_excess
from .sampling import smaller_sides_holding, thinned_sample

TRIES = 32
WORK_OF_A_TRY = 300
BATCHES = 8  # in a pass; later batches see what earlier ones did
LARGEST_BATCH = 1 << 18
UNSAMPLED = 4  # a list of up to so many samples costs less than a forecast and then the list
WORK_TO_REORDER = 2000  # times the number of sets: a few times what trying another order costs
ORDER_SAMPLE = 512


def regret_type(n: int, limit: int) -> tuple[str, int]:
    """The type of the changed weights, and the factor that lets them hold fractions of a unit.

    Levelled to a tree they stay within limit * factor of 0, and levelled to the heaviest within
    twice that, so even two of them must be widened to be added. A factor of 0 means that their sum
    could overflow 64 bits once they were changed.
    """
    limit = max(limit, 1)
    for dtype in ("int16", "int32", "int64"):
        factor = min(np.iinfo(dtype).max // 2, 2**56, 2**60 // comb(n, 4)) // limit
        if factor >= 8:
            break
    return dtype, min(factor, 256)


def coarsened(
    backend: Backend, table: QuartetTable, meeting_depths: Array, slack: int = 0
) -> QuartetTable:
    """Narrow weights, under which each tree that scores as much as this one still does, and each
    that scores more still scores more.

    They are levelled to the tree, and then only ever raised: to the floor below which one quartet
    costs `slack` more than all others can win back, and to the next multiple of a coarser unit.
    So no tree loses more against this one than it truly does.
    """
    xp = backend.xp
    if table.limit <= NARROW_LIMIT:
        return table
    weights = xp.astype(table.weights, xp.int64)
    level_table(backend, weights, backend.to_device(meeting_depths), to_heaviest=False)
    floor = min(find_excess(backend, weights, 1).regret + slack + 1, table.limit)
    unit = -(-floor // NARROW_LIMIT)
    for columns in windows(backend, weights.shape[1]):
        weights[:, columns] = at_least(xp, weights[:, columns], -floor)
    weights += unit - 1
    weights //= unit
    scale = Scale(table.scale.unit * unit)
    return QuartetTable(table.n, xp.astype(weights, xp.int32), -(-floor // unit), scale)


class Listing(NamedTuple):
    splits: float  # at the step that has most
    work: float  # in table entries read
    sides: Array | None
    sample: Array | None = None  # where a forecast came to the end without all the sides


class Regrets:
    """Invariant: for every binary tree T, factor * score(T) <= offset + T's sum over `table`."""

    def __init__(
        self,
        backend: Backend,
        true: QuartetTable,
        meeting_depths: Array,
        barred: DeviceArray | None = None,
    ) -> None:
        """With `barred` entries, the invariant is for trees that, like this one, display none."""
        self.backend, self.n = backend, true.n
        dtype, factor = regret_type(true.n, true.limit)
        self.factor, self._may_shift = max(factor, 1), factor > 0
        xp, kind = backend.xp, getattr(backend.xp, dtype)
        source = true.weights if true.weights.dtype == kind else None
        self.table = xp.astype(true.weights, kind) if source is None else xp.empty_like(source)
        self._met = backend.to_device(meeting_depths)
        self._offset = level_table(
            backend, self.table, self._met, to_heaviest=False, factor=self.factor, source=source
        )
        if barred is not None and self._may_shift:  # else their sum could pass 64 bits
            put_where(backend, self.table, barred, -max(true.limit, 1) * self.factor)
        self._at_heaviest = False
        self._sums: Sums | None = None  # of the table as it is while levelled to the heaviest
        self.score = self._offset // self.factor  # of the good tree
        self.slack = 0  # trees that score so much less than the good one count as rivals too
        self.passes = self._margin = 0
        self.work = 0  # of the passes, in table entries that the listing reads in the same time
        self._excess = find_excess(backend, self.table, 1 << 16)
        self.bound = self.score + self._excess.regret // self.factor

    @property
    def regret(self) -> float:
        return self._excess.regret / self.factor

    @property
    def work_of_a_pass(self) -> int:
        return WORK_OF_A_TRY * min(TRIES, self.n) * self._excess.number + 3 * comb(self.n, 4)

    def _level(self, *, to_heaviest: bool) -> None:
        if to_heaviest != self._at_heaviest:
            self._offset += level_table(
                self.backend, self.table, self._met, to_heaviest=to_heaviest
            )
            self._at_heaviest, self._sums = to_heaviest, None

    def shrink(self) -> bool:
        """One pass over the quartets that outweigh the good tree's; False if none can be made."""
        backend, number = self.backend, self._excess.number
        batches = max(BATCHES, -(-number // LARGEST_BATCH))
        needed = 48 * number + (4 * CLAIM_SLOTS_PER_SHIFT + 32) * number // batches
        if not (number and self._may_shift and needed < backend.room()):
            return False
        self._level(to_heaviest=False)
        if self._excess.entries is None:
            self._excess = find_excess(backend, self.table, number)
        self._margin = self._margin or max(1, self._excess.regret // number // 8)
        how = Shifts(min(TRIES, self.n), self.passes * TRIES, self._margin)
        for batch in range(min(batches, number)):
            shift_excess(backend, self.table, self._met, self._excess.entries[batch::batches], how)
        self.passes += 1
        self.work += self.work_of_a_pass
        self._excess = find_excess(backend, self.table, 2 * number)
        self.bound = min(self.bound, (self._offset + self._excess.regret) // self.factor)
        return True

    def shrink_to(self, enough: float, slow: float, most_passes: float) -> None:
        """Or until a pass leaves more than the share `slow` of the regret."""
        before = math.inf
        while self.regret > enough and (self.passes <= 3 or self.regret < slow * before):
            before = self.regret
            if self.passes >= most_passes or not self.shrink():
                return

    def rival_splits(
        self, most_splits: float, most_work: float, forecast: Listing | None = None
    ) -> Array | None:
        """Every split of every tree at least as good as the good tree, as rows of booleans on the
        host, with the trivial ones and the empty one. None past either limit.

        A long list may cost less if the taxa that vary most in the `forecast` are placed last.
        """
        if forecast and (order := self._better_order(forecast)) is not None:
            other = self._reordered(order)
            if 2 * other.forecast(ORDER_SAMPLE, math.inf, forecast.work).work < forecast.work:
                sides = other.rival_splits(most_splits, most_work)
                return None if sides is None else sides.take(np.argsort(order), axis=1)
            del other
        return self._listing(most_splits, most_work, sampled=0).sides

    def _better_order(self, forecast: Listing) -> Array | None:
        width = self.backend.xp.iinfo(self.table.dtype).bits // 8
        size = 16 * 3 * width * comb(self.n, 4)  # so that the copy takes little from the list
        is_long = forecast.work > WORK_TO_REORDER * comb(self.n, 4)
        if forecast.sample is None or not is_long or size > self.backend.room():
            return None
        holding = smaller_sides_holding(forecast.sample)
        # The other taxa stay shuffled.
        return np.argsort(-holding * (4 * holding > holding.mean()), kind="stable")

    def _reordered(self, order: Array) -> "Regrets":
        """Only for listing."""
        other, xp, n = copy(self), self.backend.xp, self.n
        other.table, other._sums = xp.empty_like(self.table), None
        for last in range(3, n):
            groups = order[:, None].tolist()
            piece = fold_table(self.backend, self.table, groups, range(n), range(last, last + 1))
            other.table[:, comb(last, 4) : comb(last + 1, 4)] = xp.astype(piece, self.table.dtype)
        return other

    def forecast(self, sample: int, most_splits: float, most_work: float = math.inf) -> Listing:
        """What listing would take, from a `sample` of the splits at each step (Knuth 1975).

        It stops once past a limit. If it never had to leave a split out, it is the listing.
        """
        return self._listing(most_splits, most_work, sampled=sample)

    def _listing(self, most_splits: float, most_work: float, sampled: int) -> Listing:
        backend, n = self.backend, self.n
        self._level(to_heaviest=True)
        # No entry is above 0 now, so a rival's entries sum to at least -threshold, and so do those
        # of each of its splits. The threshold rests on the true score, never on changed weights.
        threshold = self._offset - self.factor * (self.score - self.slack)
        sums = self._sums = self._sums or listing_sums(backend, self.table, n)
        frontier, room = first_frontier(backend, n), backend.room()
        stands_for, splits, work, is_whole = 1.0, 0.0, 0.0, True
        for placed in range(1, n):
            backend.monitor.tick(placed / n, f"{stands_for * frontier.sides.shape[0]:,.0f} splits")
            capacity = min(most_splits, room // (4 * (n + 16 * (n - placed))))
            extended, step = extend_splits(
                backend, self.table, sums, frontier, threshold, int(max(capacity, 1))
            )
            if extended is None:
                return Listing(math.inf, work, None)
            frontier, work = extended, work + stands_for * step
            splits = max(splits, stands_for * frontier.sides.shape[0])
            if splits > most_splits or work > most_work:
                return Listing(splits, work, None)
            while (
                placed < n - 1
                and frontier.sides.shape[0] > sampled * (UNSAMPLED if is_whole else 1) > 0
            ):
                frontier, stands_for = thinned_sample(backend, frontier, threshold, sampled)
                is_whole = False
        sides = backend.to_host(frontier.sides)
        return Listing(splits, work, *((sides.view(bool), None) if is_whole else (None, sides)))
