"""One level of the listing of splits by regret; kernels/extend_splits.cu describes the arrays."""

from typing import NamedTuple

import numpy as np

from ..backend import Array, Backend
from ..model.ranks import choose2, choose3, choose4
from .arrays import gather, widened, windows


class Frontier(NamedTuple):
    """Splits of the taxa from some x up, in no particular order."""

    sides: Array
    regrets: Array


def first_frontier(backend: Backend, n: int) -> Frontier:
    """The last taxon alone, on side 0."""
    xp = backend.xp
    return Frontier(xp.zeros((1, n), dtype=xp.uint8), xp.zeros((1, 2 * n - 1), dtype=xp.int64))


def extend_splits(
    backend: Backend, table: Array, frontier: Frontier, threshold: int, capacity: int
) -> tuple[Frontier | None, int]:
    """Place the next taxon. Gives None past the capacity, and the number of entries read."""
    xp = backend.xp
    count, n = frontier.sides.shape
    x = (frontier.regrets.shape[1] - 3) // 2
    if not backend.has_kernels:
        kept, work = _extend_by_reference(backend, table, frontier, x, threshold)
        return (kept if kept.sides.shape[0] <= capacity else None), work
    capacity = min(capacity, 2 * count)
    sides = xp.empty((capacity, n), dtype=xp.uint8)
    regrets = xp.empty((capacity, 2 * x + 1), dtype=xp.int64)
    totals = xp.zeros(2, dtype=xp.int64)
    backend.launch(
        "extend_splits",
        2 * count,
        n + (n - x) ** 2 * (x + 16) / 16,
        n=n,
        x=x,
        threshold=threshold,
        count=count,
        capacity=capacity,
        table=table,
        sides=frontier.sides,
        regrets=frontier.regrets,
        kept_sides=sides,
        kept_regrets=regrets,
        totals=totals,
    )
    number, work = backend.to_host(totals).tolist()
    return (Frontier(sides[:number, :], regrets[:number, :]) if number <= capacity else None), work


def _extend_by_reference(
    backend: Backend, table: Array, frontier: Frontier, x: int, threshold: int
) -> tuple[Frontier, int]:
    xp = backend.xp
    n = frontier.sides.shape[1]
    c, d = (backend.to_device(index + x + 1, np.int64) for index in np.triu_indices(n - x - 1, 1))
    ranks = (choose2(x) + choose3(c) + choose4(d))[:, None] + xp.arange(x, dtype=xp.int64)
    ax_cd, ac_xd, ad_xc = (-widened(xp, gather(xp, table[plane, :], ranks)) for plane in range(3))

    def within_threshold(regret: Array, ahead: Array) -> Array:
        return regret + xp.sum(xp.min(ahead, axis=1), axis=1) <= threshold

    kept_sides, kept_regrets, work = [frontier.sides[:0, :]], [frontier.regrets[:0, 2:]], 0
    for window in windows(backend, frontier.sides.shape[0], (1 << 21) // (c.shape[0] + 1)):
        before = frontier.regrets[window, :]
        ahead = xp.reshape(before[:, 1:], (before.shape[0], 2, x + 1))
        for side in (0, 1):
            regret = before[:, 0] + ahead[:, side, x]
            hopeful = within_threshold(regret, ahead[:, :, :x])
            sides, regret = frontier.sides[window, :][hopeful], regret[hopeful]
            c_across, d_across = (widened(xp, xp.take(sides, t, axis=1) != side) for t in (c, d))
            both = c_across * d_across
            added = [both @ ax_cd, (c_across - both) @ ac_xd + (d_across - both) @ ad_xc]
            work += int(xp.sum(c_across | d_across)) * x
            after = ahead[:, :, :x][hopeful] + xp.stack(added[:: 1 - 2 * side], axis=1)
            keep = within_threshold(regret, after)
            sides[:, x] = side
            rows = xp.concat([regret[:, None], xp.reshape(after, (after.shape[0], 2 * x))], axis=1)
            kept_sides.append(sides[keep])
            kept_regrets.append(rows[keep])
    return Frontier(xp.concat(kept_sides), xp.concat(kept_regrets)), work
