"""Rough distances between taxa, from which neighbour joining gives a search its start."""

import numpy as np

from ..backend import Array, Backend
from ..model.gene_trees import GeneTrees
from ..model.quartets import QuartetWeights
from ..model.ranks import PAIRINGS, unrank
from ..ops.counting.meeting_depths import MeetingDepths


def internode_distances(backend: Backend, genes: GeneTrees) -> Array:
    """The mean number of edges between two taxa, over the genes that have both."""
    depths = MeetingDepths(backend, genes)
    tips, count = len(genes.tips), len(genes)
    present = (depths.node_of_tip >= 0).astype(np.float64)
    total = (genes.forest.depth[depths.node_of_tip] * present).T @ present
    total += total.T.copy()
    group_size = (2**31 - 1) // int(genes.forest.depth.max() + 1)
    for first in range(0, count, group_size):
        met = backend.to_host(depths.sums(first, 1, group_size, backend.xp.int32))[0, :, :tips]
        total -= met
        total -= met
    pairs = present.T @ present
    if genes.has_individuals:
        species = np.equal.outer(np.arange(len(genes.taxa)), genes.taxon_of_tip).astype(np.float64)
        total, pairs = species @ total @ species.T, species @ pairs @ species.T
    return _ratios(total, pairs)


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
        ratios[unseen] = np.maximum.outer(usual, usual)[unseen]
    return ratios
