"""Quartets from distances, weighted by twice their Buneman scores where those are positive."""

from math import comb

import numpy as np

from ...backend import Array, Backend, DeviceArray
from ..arrays import at_least, gather, quartet_windows


def four_point_table(backend: Backend, whole_distances: Array, last_taxa: range) -> DeviceArray:
    xp, n = backend.xp, len(whole_distances)
    distances = backend.to_device(whole_distances, np.int32)
    table = xp.empty((3, comb(last_taxa.stop, 4) - comb(last_taxa.start, 4)), dtype=xp.int32)
    if backend.has_kernels:
        backend.launch(
            "four_point",
            range(comb(last_taxa.start, 2), comb(last_taxa.stop, 2)),
            n * n,
            n=n,
            first_d=last_taxa.start,
            end_d=last_taxa.stop,
            distances=distances,
            table=table,
        )
        return table
    for columns, (a, b, c, d) in quartet_windows(backend, last_taxa):
        s0, s1, s2 = (
            gather(xp, distances, w * n + x) + gather(xp, distances, y * n + z)
            for w, x, y, z in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
        )
        leads = [xp.minimum(s1, s2) - s0, xp.minimum(s0, s2) - s1, xp.minimum(s0, s1) - s2]
        table[:, columns] = at_least(xp, xp.stack(leads), 0)
    return table
