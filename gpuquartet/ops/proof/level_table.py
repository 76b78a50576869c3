"""Lowering each set's three weights alike, which changes all binary trees' scores alike."""

from math import comb

import numpy as np

from ...backend import Backend, DeviceArray
from ..arrays import chosen, quartet_windows
from ..counting.tally import displayed_plane


def level_table(
    backend: Backend,
    table: DeviceArray,
    met: DeviceArray,
    *,
    to_heaviest: bool,
    factor: int = 1,
    source: DeviceArray | None = None,
) -> int:
    """In place, make the heaviest quartets 0, or those of the binary tree with these meeting
    depths. Gives what every binary tree's score has lost.

    The weights are first multiplied by `factor`. A `source` of the table's type takes the place of
    what it holds, which spares a copy on one thread.
    """
    xp, n = backend.xp, met.shape[0]
    taken = xp.zeros(backend.copies, dtype=xp.int64)
    if backend.has_kernels:
        backend.launch(
            "level_table",
            comb(n, 2),
            n * n / 2,
            n=n,
            to_heaviest=int(to_heaviest),
            factor=factor,
            source_rows=0 if source is None else 3,
            met=met,
            source=xp.empty((0, table.shape[1]), dtype=table.dtype) if source is None else source,
            table=table,
            taken=taken,
        )
    else:
        for columns, taxa in quartet_windows(backend, range(n)):
            weights = (table if source is None else source)[:, columns] * factor
            if to_heaviest:
                level = xp.max(weights, axis=0)
            else:
                level = chosen(xp, weights, displayed_plane(xp, met, taxa))
            table[:, columns] = weights - level
            taken += xp.sum(level, dtype=xp.int64)
    return int(np.sum(backend.to_host(taken)))
