"""Weighted splits that need not fit one tree."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..backend import Array
from .taxa import Taxa, cluster_of, membership, positions_in, relabelled


class Splits:
    """`weights` is by cluster, with the smallest splits first."""

    def __init__(self, taxa: Taxa, weights: Mapping[int, float]) -> None:
        n = len(taxa)
        self.taxa = taxa
        self.weights: dict[int, float] = {}
        for side in sorted(
            weights, key=lambda s: (min(s.bit_count(), n - s.bit_count()), cluster_of(s, n))
        ):
            if cluster := cluster_of(side, n):
                self.weights[cluster] = self.weights.get(cluster, 0) + weights[side]

    def on_taxa(self, taxa: Taxa, what: str) -> "Splits":
        sides = relabelled(self.weights, positions_in(taxa, self.taxa, what))
        return Splits(taxa, dict(zip(sides, self.weights.values(), strict=True)))

    def fit(self, distances: Array) -> float:
        """The percentage of the sum of all distances that the splits account for."""
        n = len(self.taxa)
        parted = sum(
            w * side.bit_count() * (n - side.bit_count()) for side, w in self.weights.items()
        )
        return float(200 * parted / distances.sum()) if distances.any() else 100.0

    @cached_property
    def cycle(self) -> Array:
        """A circular order of the taxa in which all the splits are arcs, or else many of them.

        Weights count by rank alone, so that a light split is not lost to rounding.
        """
        n = len(self.taxa)
        inside = membership(self.weights, n)
        rank = np.argsort(np.argsort(list(self.weights.values())))
        weighted = inside * (1 + rank[:, None] / max(len(rank), 1))
        parted = weighted.T @ ~inside
        return _short_tour(parted + parted.T)


def _short_tour(distances: Array) -> Array:
    """Join the ends of paths by the criterion of Neighbor-Net (Bryant and Moulton 2004), which
    finds a circular order of any circular metric."""
    n = len(distances)
    paths = [[taxon] for taxon in range(n)]
    between = distances.copy()  # the mean distance between the ends of two paths
    while len(paths) > 1:
        count = len(paths)
        spread = between.sum(axis=1)
        criterion = (count - 2) * between - spread[:, None] - spread
        np.fill_diagonal(criterion, np.inf)
        one, other = sorted(divmod(int(criterion.argmin()), count))
        ends = np.array([[path[0], path[-1]] for path in paths])
        rest = np.delete(ends, (one, other), axis=0)
        own = np.unique(ends[[one, other]])
        reach = {x: distances[x, rest].sum() / 2 + distances[x, own].sum() for x in own.tolist()}
        _, x, y = min(
            ((len(rest) + len(own) - 2) * distances[x, y] - reach[x] - reach[y], x, y)
            for x in ends[one].tolist()
            for y in ends[other].tolist()
        )
        tail = paths.pop(other)
        paths[one] = (
            paths[one][:: 1 if paths[one][-1] == x else -1] + tail[:: 1 if tail[0] == y else -1]
        )
        ends[one] = paths[one][0], paths[one][-1]
        between[one] = between[:, one] = distances[ends[one]][:, ends].mean(axis=(0, 2))
        between[one, one] = 0
        between = np.delete(np.delete(between, other, axis=0), other, axis=1)
    return np.roll(paths[0], -paths[0].index(0))
