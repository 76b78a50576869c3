"""Rough distances between taxa, from which neighbour joining gives a search its start."""

import numpy as np

from ..backend import Array, Backend
from ..model.forest import Forest
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS, unrank
from ..ops.counting.internode_sums import internode_sums


def internode_distances(backend: Backend, forest: Forest, n: int) -> Array:
    """The mean number of edges between two taxa, over the genes that have both."""
    return _ratios(*internode_sums(backend, forest, n))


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
    return _ratios(*(sums.reshape(n, n) + sums.reshape(n, n).T for sums in (parted, held)))


def _ratios(total: Array, count: Array) -> Array:
    """Pairs that were never seen together are as far apart as their taxa usually are."""
    unseen = count == 0
    ratios = np.divide(total, count, out=total, where=~unseen)
    np.fill_diagonal(ratios, 0)
    np.fill_diagonal(unseen, False)
    if unseen.any():
        usual = ratios.sum(axis=1) / np.maximum(len(ratios) - 1 - unseen.sum(axis=1), 1)
        for row, own, lacking in zip(ratios, usual, unseen, strict=True):
            np.maximum(own, usual, out=row, where=lacking)
    return ratios
