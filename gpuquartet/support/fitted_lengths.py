"""Branch lengths whose paths fit the differences between taxa, by weighted least squares."""

import numpy as np

from ..backend import Array
from ..model.taxa import cluster_of, membership
from ..model.tree import Tree

SATURATED = 0.74  # a share of differences that tells nothing more of a distance


def distances_from(compared: Array, differing: Array, corrects: bool) -> Array:
    """Shares of differences, or Jukes and Cantor's distances. An unknown one is the mean."""
    shares = differing / np.maximum(compared, 1)
    shares[compared == 0] = differing.sum() / max(compared.sum(), 1)
    np.fill_diagonal(shares, 0)
    return -0.75 * np.log1p(-np.minimum(shares, SATURATED) / 0.75) if corrects else shares


def fitted_lengths(
    tree: Tree, compared: Array, differing: Array, corrects: bool
) -> dict[int, float]:
    """By cluster, tips included. A pair weighs the inverse of its distance's variance, and a branch
    that would be negative is held at 0."""
    n, distances = len(tree.taxa), distances_from(compared, differing, corrects)
    shares = (differing + 1) / (compared + 2)
    slopes = 1 - np.minimum(shares, SATURATED) / 0.75 if corrects else 1
    weights = compared * slopes**2 / (shares * (1 - shares))
    # A pair with no site in common counts a little, so that every length is determined.
    weights = np.maximum(weights / max(weights.max(), 1), 1e-9) * (1 - np.eye(n))
    clusters = [*sorted(tree.clusters), *(cluster_of(1 << taxon, n) for taxon in range(n))]
    inside = membership(clusters, n).astype(np.float64)
    # Two clusters are nested or apart, so the pairs that cross both lie between two sets of taxa.
    between, reaching = inside @ weights @ inside.T, inside @ weights.sum(axis=1)
    common, sizes = inside @ inside.T, inside.sum(axis=1)
    smaller = np.where(sizes[:, None] < sizes, reaching[:, None], reaching)
    normal = np.where(common > 0, smaller - between, between)
    wanted = ((inside @ (weights * distances)) * (1 - inside)).sum(axis=1)
    free = np.arange(len(clusters))
    while (fitted := np.linalg.solve(normal[np.ix_(free, free)], wanted[free])).min(initial=0) < 0:
        free = free[fitted >= 0]
    lengths = np.zeros(len(clusters))
    lengths[free] = fitted
    return dict(zip(clusters, lengths.tolist(), strict=True))
