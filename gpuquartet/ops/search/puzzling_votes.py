"""One step of quartet puzzling, for many orders of the taxa at once."""

import numpy as np

from ...backend import Backend, DeviceArray
from ...model.ranks import all_different, locate
from ..arrays import gather, widened


def puzzling_votes(
    backend: Backend, chosen: DeviceArray, orders: DeviceArray, placed: int
) -> DeviceArray:
    """For each order and positions b > c: the placed a for which next-a|bc is a chosen quartet."""
    xp, (count, n) = backend.xp, orders.shape
    votes = xp.zeros((count, placed, placed), dtype=xp.int32)
    if backend.has_kernels:
        backend.launch(
            "puzzling_votes",
            count * placed,
            10 * placed**2,
            n=n,
            placed=placed,
            count=count,
            chosen=chosen,
            orders=orders,
            votes=votes,
        )
        return votes
    taxa = widened(xp, orders)
    x, b, c = taxa[:, placed, None, None], taxa[:, :placed, None], taxa[:, None, :placed]
    lower = backend.to_device(np.tri(placed, k=-1, dtype=bool))
    for position in range(placed):
        backend.monitor.tick()
        quartet = xp.broadcast_arrays(x, taxa[:, position, None, None], b, c)
        plane, rank = locate(xp, *quartet)
        real = widened(xp, all_different(*quartet) & lower)
        voting = widened(xp, gather(xp, chosen, (plane * chosen.shape[1] + rank) * real))
        votes += xp.astype(voting * real, xp.int32)
    return votes
