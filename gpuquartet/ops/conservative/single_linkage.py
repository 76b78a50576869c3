"""Prim's order under the Farris similarity, for each anchor x over the taxa below x."""

from ...backend import Array
from .margins import HUGE, Margins

PAIRS_IN_A_BLOCK = 1 << 24  # estimated at a tenth of a second on a GPU, which a watchdog allows


def prim_orders(
    scores: Margins, anchors: range, most_pairs: int = PAIRS_IN_A_BLOCK
) -> tuple[Array, Array]:
    """On the host, a row for each anchor x, of which the first x entries count: the taxa in the
    order in which they join, and twice the similarity at which each does."""
    backend, xp, n = scores.backend, scores.backend.xp, scores.n
    orders = xp.zeros((len(anchors), n), dtype=xp.int32)
    links = xp.zeros((len(anchors), n), dtype=xp.float64)
    if backend.has_kernels:
        scratch, steps = xp.empty((len(anchors), 2, n), dtype=xp.float64), most_pairs // n
        for first in range(1, anchors.stop - 1, steps):
            backend.launch(
                "single_linkage",
                len(anchors),
                2 * anchors.stop * min(steps, anchors.stop),
                n=n,
                first_anchor=anchors.start,
                first_step=first,
                end_step=first + steps,
                distances=scores.data,
                scratch=scratch,
                orders=orders,
                all_links=links,
            )
        return backend.to_host(orders), backend.to_host(links)
    for row, x in enumerate(anchors):
        backend.monitor.tick()
        height = xp.asarray(scores.data[x, :x], copy=True)
        nearest, last = xp.full(x, -HUGE, dtype=xp.float64), 0
        for step in range(1, x):
            height[last] = nearest[last] = -HUGE
            nearest = xp.maximum(nearest, scores.data[x, last] + height - scores.data[last, :x])
            last = int(xp.argmax(nearest))
            orders[row, step], links[row, step] = last, nearest[last]
    return backend.to_host(orders), backend.to_host(links)
