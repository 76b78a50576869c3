"""How a tree, binary or not, fares against weighted quartets."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from ...backend import AnyArray, Array, Backend, DeviceArray
from ...model.quartets import QuartetTable, QuartetWeights
from ..arrays import chosen, gather, listed_sets, quartet_windows, widened

UNCOUNTED = -1  # as `listed`, where only the first two fields of a tally are known


class Tally(NamedTuple):
    """Weights in units, then two counts of the quartets that have weight."""

    displayed: int
    unresolved: int
    total: int
    heaviest: int  # of each set of four taxa, summed: no tree displays more
    satisfied: int
    listed: int


def displayed_plane(xp: Any, met: AnyArray, taxa: tuple[AnyArray, ...]) -> AnyArray:
    """Which plane the tree with these meeting depths displays; 3 where it displays none."""
    a, b, c, d = taxa
    n = met.shape[0]
    s0, s1, s2 = (
        widened(xp, gather(xp, met, w * n + x)) + widened(xp, gather(xp, met, y * n + z))
        for w, x, y, z in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
    )
    return 3 - 3 * widened(xp, s0 > s1) - 2 * widened(xp, s1 > s0) - widened(xp, s2 > s0)


def tally_sets(
    xp: Any, met: DeviceArray, taxa: tuple[DeviceArray, ...], weights: DeviceArray
) -> DeviceArray:
    """The six sums of a `Tally` over the given sets of four taxa."""
    weights = widened(xp, weights)
    plane = displayed_plane(xp, met, taxa)
    own = chosen(xp, weights, plane) * widened(xp, plane < 3)
    three = xp.sum(weights, axis=0)
    parts = [own, three * widened(xp, plane == 3), three, xp.max(weights, axis=0)]
    parts += [widened(xp, own > 0), widened(xp, weights > 0)]
    return xp.stack([xp.sum(part) for part in parts])


def tally_table(
    backend: Backend, weights: DeviceArray, meeting_depths: Array, last_taxa: range | None = None
) -> Tally:
    """Over a whole table, or one of the quartets whose last taxon is in the range."""
    xp, n = backend.xp, len(meeting_depths)
    first, stop = (0, n) if last_taxa is None else (last_taxa.start, last_taxa.stop)
    met = backend.to_device(meeting_depths, np.int16)
    sums = xp.zeros((backend.copies, 6), dtype=xp.int64)
    if backend.has_kernels:
        backend.launch(
            "tally_table",
            range(comb(first, 2), comb(stop, 2)),
            n * n,
            n=n,
            first_d=first,
            end_d=stop,
            table=weights,
            met=met,
            sums=sums,
        )
    else:
        for columns, taxa in quartet_windows(backend, range(first, stop)):
            sums += tally_sets(xp, met, taxa, weights[:, columns])
    return Tally(*backend.to_host(sums).sum(axis=0).tolist())


def tally_list(backend: Backend, quartets: QuartetWeights, meeting_depths: Array) -> Tally:
    met = backend.to_device(meeting_depths)
    sums = backend.xp.zeros(6, dtype=backend.xp.int64)
    for taxa, weights in listed_sets(backend, quartets):
        sums += tally_sets(backend.xp, met, taxa, weights)
    return Tally(*backend.to_host(sums).tolist())


def heaviest_sum(backend: Backend, table: QuartetTable) -> int:
    """No tree scores more."""
    return tally_table(backend, table.weights, np.zeros((table.n, table.n), np.int16)).heaviest
