"""The least score of each split in a chain of nested clusters, in O(n^4) for the whole chain."""

import numpy as np

from ...backend import Array
from ...backend.signature import kernel
from .margins import HUGE, Margins


def chain_indices(scores: Margins, order: Array, sizes: list[int], *, weak: bool) -> Array:
    """For the prefixes of the order that have these ascending sizes. One with no quartet is HUGE
    or half that."""
    backend, xp, n, rows = scores.backend, scores.backend.xp, scores.n, sizes[-1]
    first_b = np.array(sizes)[np.searchsorted(sizes, np.arange(rows), side="right")]
    minima = xp.full((rows, n), HUGE, dtype=xp.float64)
    if backend.has_kernels:
        on_device, data = backend.to_device(order, np.int32), scores.data
        if scores.is_distance:
            data = xp.take(xp.take(data, on_device, axis=0), on_device, axis=1)
        lanes = kernel("chain_minima").constants["THREADS"]
        backend.launch(
            "chain_minima",
            rows * -(-n // lanes),
            scores.cost(lanes * rows * n / 4),
            n=n,
            rows=rows,
            weak=int(weak),
            repeats=int(scores.repeats),
            data=data,
            order=on_device,
            first_b=backend.to_device(first_b, np.int32),
            minima=minima,
        )
    else:
        for row, start in enumerate(first_b.tolist()):
            later = backend.to_device(np.tri(n - start, dtype=bool).T)
            for a in order[: row + 1]:
                backend.monitor.tick()
                quartets = scores.of(
                    *scores.grid(a, order[row], order[start:], order[start:]), weak=weak
                )
                least = xp.min(xp.where(later, quartets[0, 0, ...], HUGE), axis=1)
                minima[row, start:] = xp.minimum(minima[row, start:], least)
    corners = np.minimum.accumulate(backend.to_host(minima), axis=0)
    return np.array([corners[size - 1, size:].min() for size in sizes])
