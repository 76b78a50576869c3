"""Moving weight off the quartets that outweigh a tree's own, without lowering any tree's score.

The table is levelled to the tree, so those quartets are its entries above zero.
"""

from typing import NamedTuple

from ...backend import AnyArray, Backend, DeviceArray
from ...backend.signature import kernel
from ...model.ranks import all_different, locate, unrank
from ..arrays import at_least, gather, scatter_add, widened, windows

CLAIM_SLOTS_PER_SHIFT = 16
_BARRED = 1 << 59


class Excess(NamedTuple):
    entries: AnyArray  # ascending; None when there are more than the capacity
    number: int
    regret: int  # the tree's


def find_excess(backend: Backend, table: DeviceArray, capacity: int) -> Excess:
    xp, sets = backend.xp, table.shape[1]
    if backend.has_kernels:
        entries, totals = xp.empty(capacity, dtype=xp.int64), xp.zeros(2, dtype=xp.int64)
        size = kernel("find_excess").constants["SETS_IN_A_BLOCK"]
        backend.launch(
            "find_excess",
            -(-sets // size),
            size,
            sets=sets,
            capacity=capacity,
            table=table,
            entries=entries,
            totals=totals,
        )
        number, regret = backend.to_host(totals).tolist()
    else:
        entries = widened(xp, xp.nonzero(xp.reshape(table > 0, (-1,)))[0])
        number = entries.shape[0]
        regret = int(xp.sum(at_least(xp, xp.max(table, axis=0), 0), dtype=xp.int64))
    return Excess(
        xp.sort(entries[:number], stable=False) if number <= capacity else None, number, regret
    )


class Shifts(NamedTuple):
    """How a batch looks for the fifth taxon e."""

    tries: int  # so many taxa in a row,
    turn: int  # from a start that depends on this
    margin: int  # aiming this far below zero, so that the excess does not merely tend to it


def shift_excess(
    backend: Backend, table: DeviceArray, met: DeviceArray, entries: DeviceArray, how: Shifts
) -> None:
    """One shift from each entry. Of those that touch the same entry, the first listed is made."""
    xp, count = backend.xp, entries.shape[0]
    claim_slots = CLAIM_SLOTS_PER_SHIFT * count + 1
    if not backend.has_kernels:
        _shift_by_reference(backend, table, met, entries, how, claim_slots)
        return
    lanes = kernel("propose_shifts").constants["THREADS"]
    shared = {
        "count": count,
        "claim_slots": claim_slots,
        "table": table,
        "entries": xp.asarray(entries, copy=True),  # a strided view becomes contiguous
        "shifts": xp.empty((count, 3), dtype=xp.int64),
        "claims": xp.full(claim_slots, count, dtype=xp.int32),
    }
    blocks = -(-count // lanes)
    backend.launch(
        "propose_shifts",
        blocks,
        100 * lanes * how.tries,
        n=met.shape[0],
        met=met,
        **how._asdict(),
        **shared,
    )
    backend.launch("apply_shifts", blocks, 100 * lanes, **shared)


def _shift_by_reference(
    backend: Backend,
    table: DeviceArray,
    met: DeviceArray,
    entries: DeviceArray,
    how: Shifts,
    claim_slots: int,
) -> None:
    xp, count = backend.xp, entries.shape[0]
    if not count:
        return
    proposals = [_propose(backend, table, met, entries[w], how) for w in windows(backend, count)]
    first, second, amount = (xp.concat(parts) for parts in zip(*proposals, strict=True))
    touched = xp.stack([entries, first, second])
    slots = xp.where(amount > 0, touched % claim_slots, claim_slots) * count
    claims = slots + xp.arange(count, dtype=xp.int64)
    ordered = xp.sort(xp.reshape(claims, (-1,)))
    earliest = gather(xp, ordered, xp.searchsorted(ordered, slots))
    amount = amount * widened(xp, xp.all(earliest == claims, axis=0))
    changes = xp.concat([-amount, amount, amount])
    scatter_add(xp, xp.reshape(table, (-1,), copy=False), xp.reshape(touched, (-1,)), changes)


def _propose(
    backend: Backend, table: DeviceArray, met: DeviceArray, entries: DeviceArray, how: Shifts
) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
    xp, n, sets = backend.xp, met.shape[0], table.shape[1]
    plane = entries // sets
    a, t1, t2, t3 = unrank(xp, entries % sets, n)
    b = xp.where(plane == 0, t1, xp.where(plane == 1, t2, t3))
    c, d = xp.where(plane == 0, t2, t1), xp.where(plane == 2, t2, t3)
    excess = widened(xp, gather(xp, table, entries))

    def weight(
        w: DeviceArray, x: DeviceArray, y: DeviceArray, e: DeviceArray
    ) -> tuple[DeviceArray, DeviceArray]:
        plane, rank = locate(xp, w, x, y, e)
        entry = (plane * sets + rank) * widened(xp, all_different(w, x, y, e))
        wx, ye, wy, xe = (gather(xp, met, p * n + q) for p, q in ((w, x), (y, e), (w, y), (x, e)))
        barred = widened(xp, wx + ye > wy + xe) * _BARRED
        return widened(xp, gather(xp, table, entry)) + barred + how.margin, entry

    def lighter(
        w: DeviceArray, x: DeviceArray, y: DeviceArray, z: DeviceArray, e: DeviceArray
    ) -> tuple[DeviceArray, DeviceArray]:
        (with_y, at_y), (with_z, at_z) = weight(w, x, y, e), weight(w, x, z, e)
        return xp.minimum(with_y, with_z), xp.where(with_z < with_y, at_z, at_y)

    source = excess + how.margin
    best = xp.zeros((4, entries.shape[0]), dtype=xp.int64)
    going = excess > 0
    for offset in range(how.tries):
        if offset % kernel("propose_shifts").constants["AHEAD"] == 0:
            going &= best[1, :] >= -source
        e = (entries % 65521 * 40503 + how.turn + offset) % n
        (p, one), (r, other) = lighter(a, b, c, d, e), lighter(c, d, a, b, e)
        high = xp.maximum(p, r)
        step = xp.minimum(source, xp.minimum((source - high) * 3 // 4, (source - p - r) // 2))
        better = (step > best[0, :]) | ((step == best[0, :]) & (high < best[1, :]))
        better &= going & (e != a) & (e != b) & (e != c) & (e != d)
        best = xp.where(better, xp.stack([step, high, one, other]), best)
    return best[2, :], best[3, :], best[0, :]
