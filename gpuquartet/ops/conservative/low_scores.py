"""The lowest strong scores among the quartets of a split, without listing the others."""

import math

import numpy as np

from ...backend import Array, DeviceArray
from ...model.taxa import members_of, packed_masks, smaller_side, unpacked_masks
from .margins import HUGE, Margins

TAXA_IN_A_QUERY = 8
SLACK = 1e-14  # covers the rounding between the kernel's screen and the score itself


def _launch(
    scores: Margins,
    end: int,
    sides: DeviceArray,
    queries: Array,
    ceiling: float,
    collected: DeviceArray,
    cost: float,
) -> Array:
    backend, xp = scores.backend, scores.backend.xp
    counts = xp.zeros(len(queries), dtype=xp.int64)
    backend.launch(
        "low_scores",
        len(queries),
        cost * (1 if scores.is_distance else 20 * end),
        end=end,
        repeats=int(scores.repeats),
        ceiling=ceiling,
        slack=SLACK,
        capacity=collected.shape[0],
        sides=sides,
        queries=backend.to_device(queries, np.int32),
        collected=collected,
        counts=counts,
        **scores.arguments(),
    )
    return backend.to_host(counts)


def _scores_ending_at(scores: Margins, side: int, u: int) -> DeviceArray:
    """The reference: every uu'|vv' with u' <= u and v <= v', where V is the side."""
    scores.backend.monitor.tick()
    members = np.array(members_of(side), dtype=np.int64)
    v, v2 = (scores.backend.to_device(members[index]) for index in np.triu_indices(len(members)))
    last, others, _ = scores.grid(u, members_of(~side & (2 << u) - 1), 0)
    return scores.backend.xp.reshape(scores.of(last, others, v, v2), (-1,))


def faults_of_last(scores: Margins, x: int, sides: Array, limits: Array) -> Array:
    """For splits of the taxa up to x, by their packed sides without x: how many quartets that
    hold x are not supported, up to each limit."""
    backend, xp = scores.backend, scores.backend.xp
    if not backend.has_kernels:
        low = (
            _scores_ending_at(scores, side, x) <= scores.tolerance for side in unpacked_masks(sides)
        )
        return np.minimum(
            np.array([int(xp.count_nonzero(found)) for found in low], np.int64), limits
        )
    queries = np.stack(np.broadcast_arrays(np.arange(len(sides)), x, x + 1, limits), axis=1)
    masks = backend.to_device(sides)
    ceiling = math.nextafter(scores.tolerance, 1) if scores.is_distance else 0.5
    return _launch(scores, x + 1, masks, queries, ceiling, xp.empty(0, dtype=xp.float64), 20 * x)


def lowest_scores(scores: Margins, side: int, wanted: int) -> Array:
    """So many of the split's lowest scores, in no order. It must have at least that many.

    Throughout, at least `wanted` scores are known to be at most the ceiling, and `kept` holds all
    that lie below it among the taxa u done so far. So ties, however many, are never listed.
    """
    backend, xp, n = scores.backend, scores.backend.xp, scores.n
    side = smaller_side(side, n)
    waiting = np.array(members_of(side ^ (1 << n) - 1))
    capacity = 4 * wanted + 256
    buffer = xp.empty(capacity, dtype=xp.float64)
    masks = backend.to_device(packed_masks([side], n))
    kept, ceiling, size = np.empty(0), HUGE / 4, max(4, 256 // side.bit_count())
    while len(waiting):
        if backend.has_kernels:
            taxa = waiting[:size]
            starts = taxa[::TAXA_IN_A_QUERY]
            stops = np.append(starts[1:], taxa[-1] + 1)
            queries = np.stack(np.broadcast_arrays(0, starts, stops, capacity + 1), axis=1)
            cost = min(len(taxa), TAXA_IN_A_QUERY) * n * side.bit_count() / 2
            offered = int(_launch(scores, n, masks, queries, ceiling, buffer, cost)[0])
            found, whole = backend.to_host(buffer[: min(offered, capacity)]), offered <= capacity
        else:
            taxa, whole = waiting[:1], True
            found = backend.to_host(_scores_ending_at(scores, side, int(taxa[0])))
        known = np.concatenate([kept, found[found < ceiling]])
        if len(known) >= wanted:
            ceiling = float(np.partition(known, wanted - 1)[wanted - 1])
        if whole:
            kept, waiting, size = known, waiting[len(taxa) :], 8 * size
        kept = kept[kept < ceiling]
    return np.pad(kept, (0, wanted - len(kept)), constant_values=ceiling)
