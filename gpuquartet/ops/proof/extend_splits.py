"""One level of the listing of splits by regret; extend_splits.cu describes the arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...backend import Backend, DeviceArray
from ...model.ranks import choose2, choose3, choose4
from ..arrays import gather, widened, windows
from .triple_sums import triple_sums


class Frontier(NamedTuple):
    """Splits of the taxa from some x up, in no particular order."""

    sides: DeviceArray
    regrets: DeviceArray


class Sums(NamedTuple):
    triples: DeviceArray  # the table's `triple_sums` above the middle
    pairs: DeviceArray  # for each pair a < x in colex order, ax|cd summed over all c and d above x


def listing_sums(backend: Backend, table: DeviceArray, n: int) -> Sums:
    xp, triples = backend.xp, triple_sums(backend, table, n, above_middle=True)
    pairs = xp.zeros(choose2(n), dtype=xp.int64)
    for c in range(2, n):
        pairs[: choose2(c)] += triples[0, choose3(c) : choose3(c + 1)]
    return Sums(triples, pairs // 2)


def first_frontier(backend: Backend, n: int) -> Frontier:
    """The last taxon alone, on side 0."""
    xp = backend.xp
    return Frontier(xp.zeros((1, n), dtype=xp.uint8), xp.zeros((1, 2 * n - 1), dtype=xp.int64))


def extend_splits(
    backend: Backend,
    table: DeviceArray,
    sums: Sums,
    frontier: Frontier,
    threshold: int,
    capacity: int,
) -> tuple[Frontier | None, int]:
    """Place the next taxon. Gives None past the capacity, and the work in table entries read."""
    count, x = frontier.sides.shape[0], (frontier.regrets.shape[1] - 3) // 2
    all_pairs = sums.pairs[choose2(x) : choose2(x + 1)]
    extend = _launch if backend.has_kernels else _reference
    kept, pairs = extend(backend, table, sums.triples, all_pairs, frontier, threshold, capacity)
    # Short rows cost as much as those of 8, and each split about as much as 16 pairs.
    return kept, 3 * (pairs + 16 * count) * (x + 8)


def _launch(
    backend: Backend,
    table: DeviceArray,
    triples: DeviceArray,
    all_pairs: DeviceArray,
    frontier: Frontier,
    threshold: int,
    capacity: int,
) -> tuple[Frontier | None, int]:
    xp, (count, n), x = backend.xp, frontier.sides.shape, all_pairs.shape[0]
    capacity = min(capacity, 2 * count)
    sides = xp.empty((capacity, n), dtype=xp.uint8)
    regrets = xp.empty((capacity, 2 * x + 1), dtype=xp.int64)
    totals = xp.zeros(2, dtype=xp.int64)
    backend.launch(
        "extend_splits",
        count,
        10 * n + (n - x) ** 2 * (x + 16) / 16,
        n=n,
        x=x,
        threshold=threshold,
        count=count,
        capacity=capacity,
        table=table,
        triples=triples,
        all_pairs=all_pairs,
        sides=frontier.sides,
        regrets=frontier.regrets,
        kept_sides=sides,
        kept_regrets=regrets,
        totals=totals,
    )
    number, pairs = backend.to_host(totals).tolist()
    return (Frontier(sides[:number, :], regrets[:number, :]) if number <= capacity else None), pairs


def _reference(
    backend: Backend,
    table: DeviceArray,
    triples: DeviceArray,
    all_pairs: DeviceArray,
    frontier: Frontier,
    threshold: int,
    capacity: int,
) -> tuple[Frontier | None, int]:
    xp, x = backend.xp, all_pairs.shape[0]

    def summed(planes: DeviceArray, ranks: DeviceArray) -> list[DeviceArray]:
        rows = (ranks + choose2(x))[:, :, None] + xp.arange(x, dtype=xp.int64)
        return [xp.sum(gather(xp, planes[p, :], rows), axis=1, dtype=xp.int64) for p in range(3)]

    kept_sides, kept_regrets, pairs = [], [], 0
    for rows, smaller, members in _by_smaller_side(backend, frontier.sides, x):
        c, d = (
            xp.take(members, backend.to_device(index, np.int64), axis=1)
            for index in np.triu_indices(members.shape[1], 1)
        )
        pairs += rows.shape[0] * choose2(members.shape[1] + 1)
        paired, ac_xd, ad_xc = summed(table, choose3(c) + choose4(d))
        with_x, with_a, with_other = summed(triples, choose3(members))
        before = xp.take(frontier.regrets, rows, axis=0)
        ahead = xp.reshape(before[:, 1:], (before.shape[0], 2, x + 1))
        for side in (0, 1):
            joins_smaller = (smaller == side)[:, None]
            added = [
                xp.where(joins_smaller, with_x - all_pairs - paired, -paired),
                ac_xd + ad_xc - xp.where(joins_smaller, with_other, with_a),
            ]
            regret = before[:, 0] + ahead[:, side, x]
            after = ahead[:, :, :x] + xp.stack(added[:: 1 - 2 * side], axis=1)
            keep = regret + xp.sum(xp.min(after, axis=1), axis=1) <= threshold
            sides = xp.take(frontier.sides, rows, axis=0)
            sides[:, x] = side
            flat = xp.reshape(after, (after.shape[0], 2 * x))
            kept_sides.append(sides[keep])
            kept_regrets.append(xp.concat([regret[:, None], flat], axis=1)[keep])
    kept = Frontier(xp.concat(kept_sides), xp.concat(kept_regrets))
    return (kept if kept.sides.shape[0] <= capacity else None), pairs


def _by_smaller_side(
    backend: Backend, sides: DeviceArray, x: int
) -> Iterator[tuple[DeviceArray, ...]]:
    """Batches of splits whose smaller sides have one size: their rows, that side and its taxa."""
    xp, placed = backend.xp, sides[:, x + 1 :] == 1
    smaller = 2 * xp.count_nonzero(placed, axis=1) <= placed.shape[1]
    in_smaller = placed == smaller[:, None]
    sizes = xp.count_nonzero(in_smaller, axis=1)
    for size in backend.to_host(xp.unique_values(sizes)).tolist():
        alike = xp.nonzero(sizes == size)[0]
        for window in windows(backend, alike.shape[0], (1 << 20) // ((size * size + 4) * (x + 1))):
            rows = alike[window]
            taxa = widened(xp, xp.nonzero(xp.take(in_smaller, rows, axis=0))[1]) + x + 1
            yield rows, widened(xp, xp.take(smaller, rows)), xp.reshape(taxa, (rows.shape[0], size))
