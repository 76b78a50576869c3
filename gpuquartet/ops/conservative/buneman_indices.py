"""The Buneman index of every cluster of a hierarchy, from distances, in O(n^3)."""

import numpy as np

from ...backend import Array, DeviceArray
from ...backend.signature import kernel
from ..arrays import rounded_up
from .margins import HUGE, Margins


def buneman_indices(scores: Margins, order: Array, runs: list[tuple[int, int]]) -> Array:
    """The clusters are runs (start, stop) of the order, nested or apart, and none is all taxa.

    A negative index comes out as 0.
    """
    backend, xp, n = scores.backend, scores.backend.xp, scores.n
    index = backend.to_device(order, np.int64)
    distances = xp.take(xp.take(scores.data, index, axis=0), index, axis=1)
    if not backend.has_kernels:
        return np.array([_index_of_run(scores, distances, start, stop) for start, stop in runs])
    smallest_holding = np.full(n, -1)
    start_stop_parent, depth = np.zeros((len(runs), 3), dtype=np.int32), np.zeros(n, dtype=np.int64)
    for number in sorted(range(len(runs)), key=lambda i: runs[i][0] - runs[i][1]):
        start, stop = runs[number]
        start_stop_parent[number] = start, stop, smallest_holding[start]
        smallest_holding[start:stop] = number
        depth[start:stop] += 1
    lanes, levels = kernel("buneman_indices").constants["THREADS"], max(int(depth.max()), 1)
    tiles = xp.zeros((rounded_up(n, lanes) // lanes, n, lanes), dtype=xp.float64)
    for tile, first in enumerate(range(0, n, lanes)):
        stop = min(first + lanes, n)
        tiles[tile, :, : stop - first] = distances[:, first:stop]
    blocks = tiles.shape[0] * n
    slots = backend.slots(blocks, 8 * levels * lanes)
    indices = xp.full(len(runs), HUGE, dtype=xp.float64)
    backend.launch(
        "buneman_indices",
        blocks,
        lanes * (n + 4 * levels) / 2,
        slots=slots,
        n=n,
        clusters=len(runs),
        levels=levels,
        distances=distances,
        tiles=tiles,
        smallest_holding=backend.to_device(smallest_holding, np.int32),
        start_stop_parent=backend.to_device(start_stop_parent),
        maxima=xp.empty((slots, levels, lanes), dtype=xp.float64),
        paths=xp.empty((slots, levels), dtype=xp.int32),
        indices=indices,
    )
    return backend.to_host(indices)


def _index_of_run(scores: Margins, distances: DeviceArray, start: int, stop: int) -> float:
    xp = scores.backend.xp
    to_outside = xp.concat([distances[:, :start], distances[:, stop:]], axis=1)
    least = HUGE
    for p in range(start, stop):
        scores.backend.monitor.tick()
        f = distances[p, :][:, None] - to_outside
        on_outside = xp.min(xp.concat([f[:start, :], f[stop:, :]]), axis=0)
        least = min(least, float(xp.min(on_outside - xp.max(f[start:stop, :], axis=0))))
    return max(least / 2, 0)
