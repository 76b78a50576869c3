"""The three weights of four groups of taxa, for each block of sites; see sum_sites.cu."""

from typing import Any, NamedTuple

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ...model.ranks import PAIRINGS
from ..aligned import aligned_empty
from ..arrays import running_sum, scatter_add, widened, windows

RUN = 128  # the most sites that are summed before they are rounded
QUERIES_IN_A_BLOCK = 1 << 15  # estimated at a tenth of a second on a GPU, which a watchdog allows
DROPPED = 12
LOST_BITS = 62 + DROPPED  # of a product of four int32 masses, whose sum over taxa is below 2^30
MOST_SMALL_MASS = 1 << 11  # of all taxa together in uint8, for a double to hold a run's sums
APART, OVERLAPPING, WITHIN = range(3)  # as in sum_sites.cu


class Queries(NamedTuple):
    """Groups are arcs (start, length) of circular orders. Those of order k start k * n further on,
    and come after those of earlier orders."""

    orders: Array
    arcs: Array  # by query, four of them
    grouping: int = APART


def sum_sites(
    backend: Backend,
    totals: DeviceArray,
    is_caster: bool,
    masses: DeviceArray,
    runs: Array,
    factors: Array,
    queries: Queries,
) -> None:
    """Add to `totals`, by block, query and resolution. A run is a first site, a length and a block,
    and has four factors, as in site_terms.cu."""
    if not backend.has_kernels:
        _reference(backend, totals, is_caster, masses, runs, factors, queries)
        return
    xp, put, (orders, arcs, grouping) = backend.xp, backend.to_device, queries
    n = orders.shape[1]
    order_of = arcs[:, 0, 0] // n
    # An order with very many queries comes several times, each with some of them.
    is_first = np.diff(order_of, prepend=-1) != 0
    is_first[::QUERIES_IN_A_BLOCK] = True
    orders = orders[order_of[is_first]]
    blocks = len(runs) * len(orders)
    slots = backend.slots(blocks, 64 * RUN * (n + 1))
    scratch = aligned_empty(xp, slots * (n + 1) * 8 * RUN, xp.int64)
    backend.launch(
        "sum_sites",
        blocks,
        RUN * (n + 10 * len(arcs) / len(orders)),
        slots=slots,
        is_caster=is_caster,
        grouping=grouping,
        n=n,
        width=masses.shape[2],
        run_count=len(runs),
        order_count=len(orders),
        queries=len(arcs),
        masses=masses,
        runs=put(runs, np.int32),
        factors=put(factors),
        orders=put(orders, np.int32),
        first_query=put(np.append(np.flatnonzero(is_first), len(arcs)), np.int32),
        arcs=put(arcs, np.int32),
        scratch=xp.reshape(scratch, (slots, n + 1, 8, RUN)),
        totals=totals,
    )


def _pairs(xp: Any, is_caster: bool, x: DeviceArray, y: DeviceArray) -> DeviceArray:
    if not is_caster:
        return x * y
    parts = [x[:, k & 2, :] * y[:, k, :] + x[:, k | 1, :] * y[:, k ^ 1, :] for k in range(4)]
    return xp.stack(parts, axis=1)


def _classes(
    xp: Any, is_caster: bool, is_small: bool, one: DeviceArray, other: DeviceArray
) -> list[DeviceArray]:
    """By query and site, what each factor multiplies."""

    def product(x: DeviceArray, y: DeviceArray) -> DeviceArray:
        if is_small:
            return x * y
        x1, x0, y1, y0 = x >> 31, x & 0x7FFFFFFF, y >> 31, y & 0x7FFFFFFF
        return (x1 * y1 + ((x1 * y0 + x0 * y1) >> 31)) >> DROPPED

    if not is_caster:
        return [xp.sum(product(one, xp.sum(other, axis=1, keepdims=True) - other), axis=1)]
    return [
        product(one[:, i, :], other[:, j, :]) + product(other[:, i, :], one[:, j, :])
        for i in (0, 1)
        for j in (2, 3)
    ]


def _reference(
    backend: Backend,
    totals: DeviceArray,
    is_caster: bool,
    masses: DeviceArray,
    runs: Array,
    factors: Array,
    queries: Queries,
) -> None:
    xp, put, (orders, arcs, grouping) = backend.xp, backend.to_device, queries
    n, is_small, is_within = orders.shape[1], masses.dtype == xp.uint8, grouping == WITHIN
    is_inside = ((arcs[:, 0, 0] - arcs[:, 1, 0]) % n < arcs[:, 1, 1]) & (grouping == APART)
    twice = put(np.tile(orders, 2).ravel())
    starts = arcs[:, :, 0] % n + arcs[:, :1, 0] // n * 2 * n
    for some in windows(backend, len(runs), (1 << 13) // (len(arcs) + 2 * orders.size)):
        firsts, lengths, blocks = runs[some].T
        ends = put(np.append(firsts, firsts[-1] + lengths[-1]) - firsts[0])
        own = widened(xp, masses[:, :, int(firsts[0]) : int(firsts[-1] + lengths[-1])])
        own = xp.concat([own, _pairs(xp, is_caster, own, own)], axis=1)
        running = running_sum(xp, xp.take(own, twice, axis=0))
        held = [
            xp.take(running, put(start + length), axis=0) - xp.take(running, put(start), axis=0)
            for start, length in zip(starts.T, arcs[:, :, 1].T, strict=True)
        ]
        held[1] = held[1] - held[0] * put(is_inside[:, None, None], np.int64)
        for plane, quartet in enumerate([(0, 0, 2, 2)] if is_within else PAIRINGS):
            one, other = (
                _pairs(xp, is_caster, held[x][:, :4, :], held[y][:, :4, :])
                - held[x][:, 4:, :] * int(is_within)
                for x, y in (quartet[:2], quartet[2:])
            )
            weights = xp.zeros((len(firsts), len(arcs)), dtype=xp.float64)
            for k, by_site in enumerate(_classes(xp, is_caster, is_small, one, other)):
                before = xp.take(running_sum(xp, xp.matrix_transpose(by_site)), ends, axis=0)
                sums = xp.astype(before[1:, :] - before[:-1, :], xp.float64)
                weights += sums * put(factors[some, k : k + 1])
            cells = (blocks[:, None] * len(arcs) + np.arange(len(arcs))) * 3 + plane
            rounded = xp.reshape(widened(xp, weights + 0.5 * xp.sign(weights)), (-1,))
            scatter_add(xp, xp.reshape(totals, (-1,), copy=False), put(cells.ravel()), rounded)
