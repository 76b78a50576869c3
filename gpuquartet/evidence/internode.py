"""Rough distances between taxa, from which neighbour joining gives a search its start."""

from collections.abc import Iterable

import numpy as np

from ..backend import Array, Backend, DeviceArray
from ..model.forest import Forest
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS, unrank
from ..ops.counting.internode_sums import internode_sums

FINENESS = 2.0**30


def internode_distances(backend: Backend, forest: Forest, n: int) -> DeviceArray:
    """The mean number of edges between two taxa, over the genes that have both."""
    return _ratios(backend, n, internode_sums(backend, forest, n))


def quartet_distances(quartets: QuartetWeights) -> Array:
    """Of the weight on quartets that hold two taxa, the share that parts them.

    On all the quartets of a tree this is a tree metric for it (Rhodes 2020).
    """
    n = len(quartets.taxa)
    taxa = unrank(np, quartets.ranks, n)
    three = quartets.weights.sum(axis=0)
    parted, held = np.zeros(n * n), np.zeros(n * n)
    for (w, x, y, z), together in zip(PAIRINGS, quartets.weights, strict=True):
        for pair in (taxa[w] * n + taxa[x], taxa[y] * n + taxa[z]):
            parted += np.bincount(pair, three - together, n * n)
            held += np.bincount(pair, three, n * n)
    host = Backend()
    total, count = (host.to_device(x.reshape(n, n) + x.reshape(n, n).T) for x in (parted, held))
    return host.to_host(_ratios(host, n, [(slice(0, n), total, count)]))


def _ratios(
    backend: Backend, n: int, sums: Iterable[tuple[slice, DeviceArray, DeviceArray]]
) -> DeviceArray:
    """Pairs that were never seen together are as far apart as their taxa usually are."""
    xp, lacking = backend.xp, []
    ratios: DeviceArray = xp.empty((n, n), dtype=xp.float64)
    usual = xp.empty(n, dtype=xp.float64)
    one, unseen = xp.ones((), dtype=xp.float64), -xp.ones((), dtype=xp.float64)
    for rows, total, count in sums:
        is_seen = count != 0
        own = xp.astype(total, xp.float64) / xp.where(is_seen, xp.astype(count, xp.float64), one)
        seen = xp.astype(xp.count_nonzero(is_seen, axis=1), xp.float64)
        # In integers, whose sum is the same on every backend.
        summed = xp.sum(xp.astype(own * FINENESS, xp.int64), axis=1)
        usual[rows] = xp.astype(summed, xp.float64) / (FINENESS * xp.maximum(seen, one))
        if bool(xp.any(seen < n - 1)):
            own = xp.where(is_seen, own, unseen)
            lacking.append(rows)
        ratios[rows, :] = own
    for rows in lacking:
        own = ratios[rows, :]
        ratios[rows, :] = xp.where(own < 0, xp.maximum(usual[rows][:, None], usual), own)
    xp.reshape(ratios, (-1,), copy=False)[:: n + 1] = 0
    return ratios
