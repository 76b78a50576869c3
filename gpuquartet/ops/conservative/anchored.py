"""Counts over the quartets of four different taxa that hold one taxon, the anchor."""

import numpy as np

from ...backend import Array
from ...model.taxa import members_of, unpacked_masks
from .margins import HUGE, Margins


def anchored_support(scores: Margins, x: int, end: int, *, before_y: bool = False) -> Array:
    """For y and b below `end`, on the host, the number of c below `end` with xc|yb supported.

    With `before_y`, only b and c below y count.
    """
    backend, xp = scores.backend, scores.backend.xp
    counts = xp.zeros((end, end), dtype=xp.int32)
    if backend.has_kernels:
        backend.launch(
            "anchored_support",
            end,
            scores.cost(end * end),
            x=x,
            end=end,
            before_y=int(before_y),
            tolerance=scores.tolerance,
            counts=counts,
            **scores.arguments(),
        )
        return backend.to_host(counts)
    for y in range(end):
        backend.monitor.tick()
        stop = y if before_y else end
        quartets = scores.without_repeats().of(*scores.grid(x, range(stop), y, range(stop)))
        supported = (quartets > scores.tolerance) & (quartets < HUGE)
        counts[y, :stop] = xp.sum(
            xp.astype(supported[0, :, 0, :], xp.int32), axis=0, dtype=xp.int32
        )
    return backend.to_host(counts)


def anchored_faults(
    scores: Margins, anchor: int, y: int, sides: Array, limits: Array, *, weak: bool
) -> Array:
    """For splits of the anchor and the taxa up to y, by their packed sides without the anchor: how
    many quartets that hold both the anchor and y are not supported, up to each limit."""
    backend, xp = scores.backend, scores.backend.xp
    if backend.has_kernels:
        faults = xp.empty(len(sides), dtype=xp.int32)
        backend.launch(
            "anchored_faults",
            len(sides),
            scores.cost(30 * y),
            anchor=anchor,
            y=y,
            weak=int(weak),
            splits=len(sides),
            tolerance=scores.tolerance,
            sides=backend.to_device(sides),
            limits=backend.to_device(limits, np.int32),
            faults=faults,
            **scores.arguments(),
        )
        return backend.to_host(faults)
    counts = []
    for side in unpacked_masks(sides):
        backend.monitor.tick()
        inside, outside = members_of(side & ~(1 << y)), members_of(~side & (1 << y) - 1)
        axes = (anchor, outside, y, inside) if side >> y & 1 else (anchor, y, inside, inside)
        quartets = scores.without_repeats().of(*scores.grid(*axes), weak=weak)
        counts.append(int(xp.count_nonzero(quartets <= scores.tolerance)) // (2 - (side >> y & 1)))
    return np.minimum(np.array(counts, dtype=np.int64), limits)
